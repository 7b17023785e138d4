"""Fits a profile to cells whose capacity is known."""

from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cellvitals_sim.profile import Profile, make_profile
from cellvitals_sim.reference.scene import Scene

from .cells import KnownCell, known_cell
from .constants import fit_constants
from .methods import RECIPES

__all__ = ["KnownCell", "fit_profile", "known_cell"]

_LARGEST_BLOB = 2880  # bytes: what the board's heap budget leaves
_DIGITS = 7  # more than the board keeps, and few enough to hide a library's last bits


def fit_profile(cells: list[KnownCell], name: str = "", credit: str = "", progress: bool = False) -> Profile:
    trace = cells[0].trace
    # Threads would sum in an order that differs between machines, and are no quicker at these sizes.
    with threadpool_limits(1):
        constants = fit_constants(cells)
        scenes = [Scene(cell.trace, constants) for cell in cells]
        recipes = tqdm(RECIPES, "fitting", unit="method", leave=False, disable=None if progress else True)
        methods = {recipe.name: recipe(cells, scenes).calibrate().model_dump() for recipe in recipes}
    limits = {"rated_ah": trace.rated_ah, "full_v": trace.full_v, "empty_v": trace.empty_v}
    fitted = _rounded({"cell": constants.model_dump(), "methods": methods})
    profile = make_profile({"name": name, "credit": credit, **limits, **fitted}, "calibration")
    while len(profile.to_bytes()) > _LARGEST_BLOB:
        max((method.models for method in profile.methods.values()), key=len).pop()  # its least useful
    return profile


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(entry) for entry in value]
    return round(float(value), _DIGITS) if isinstance(value, float) else value
