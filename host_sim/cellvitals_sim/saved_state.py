"""`replay --state` files: the board's record, then a line of JSON that says where the log ended."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from cellvitals.state import VERSION, length_of, sequence_of

from .errors import InputError
from .output import atomic_write
from .samples import Samples
from .ticks import Resampler

_LARGEST_FILE = 1 << 24


class _Place(BaseModel, extra="forbid", allow_inf_nan=False):
    last_intervals_s: tuple[float, float]
    origin_s: float
    last_tick_s: float
    last_tick_ua: int
    largest_a: float
    since_tick: list[int]


@dataclass
class SavedState:
    record: bytes = b""
    resampler: Resampler = field(default_factory=Resampler)

    @property
    def next_sequence(self) -> int:
        return (sequence_of(self.record) or 0) + 1


def load_state(path: str | Path) -> SavedState:
    """An absent or empty file is a fresh start."""
    if not Path(path).exists():
        return SavedState()
    with Path(path).open("rb") as file:
        data = file.read(_LARGEST_FILE)
    if not data:
        return SavedState()
    if sequence_of(data) is None:
        raise InputError(
            f"{path}: not a cellvitals state file, or a damaged one; move it away to start afresh"
        )
    if data[3] > VERSION:
        raise InputError(f"{path}: state version {data[3]} is newer than this cellvitals reads")
    end = length_of(data)
    if not data[end:].startswith(b"\n{"):  # as a board writes it
        return SavedState(data[:end])
    try:
        place = json.loads(data[end:])
        row = Samples(*(np.array([value], float) for value in place.pop("last_row")))
        row = row._replace(balancing=row.balancing.astype(np.int64))
        return SavedState(data[:end], Resampler(row, **_Place.model_validate(place).model_dump()))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: the text after byte {end} is damaged; cut it off to keep the rest"
        ) from error


def save_state(state: SavedState, path: str | Path) -> None:
    place = dict(vars(state.resampler))
    with atomic_write(path, "wb") as file:
        file.write(state.record)
        if place["last_row"] is not None:
            place["last_row"] = [column[0].tolist() for column in place["last_row"]]
            file.write(b"\n" + json.dumps(place).encode() + b"\n")
