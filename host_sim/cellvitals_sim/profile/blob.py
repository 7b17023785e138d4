"""Packs a profile for the board. docs/formats.md gives every byte."""

import struct
import zlib
from collections.abc import Iterable

from cellvitals.method import MISSING
from cellvitals.profile import VERSION

from .. import catalogue
from ..catalogue import NUMBER
from .schema import Method, Model, Profile

_KINDS = {"linear": 0, "bent": 1, "kernel": 2, "process": 3, "network": 4}
# How far a value may move to fit a short word. Each costs at most a hundredth of a point.
_FINE = 2e-5  # what is added to a capacity
_COARSE = 1e-3  # what goes into a unit, and the errors' own figures relative to their size


def _word(value: float, tolerance: float = 0.5) -> bytes:
    """Two bytes if those hold the value within the tolerance, else three."""
    for bits in (12, 20):
        shift = next((s for s in range(0, 16, 2) if abs(round(value / (1 << s))) < 1 << bits - 1), 16)
        mantissa = round(value / (1 << shift))
        if bits == 12 and shift < 16 and abs((mantissa << shift) - value) <= tolerance:
            return (mantissa << 4 | shift).to_bytes(2, "little", signed=True)
    return (mantissa >> 8 << 4 | shift | 1).to_bytes(2, "little", signed=True) + bytes([mantissa & 255])


def _words(*values: float) -> bytes:
    return b"".join(map(_word, values))


def _numbers(values: Iterable[float], tolerance: float = 0) -> bytes:
    return b"".join(_word(value * NUMBER, max(0.5, tolerance * NUMBER)) for value in values)


def _run(content: bytes) -> bytes:
    return _word(len(content)) + content


def pack_model(model: Model) -> bytes:
    packed = _numbers(model.key) + _word(len(model.inputs)) + _numbers([model.bias], _FINE)
    for entry in model.inputs:
        packed += _words(entry.first, entry.first + entry.count)
        packed += _numbers([entry.centre, entry.width], entry.width * _COARSE / 4)
        packed += _numbers([entry.weight], _FINE) + _numbers([entry.reach], _COARSE / 4)
    packed += _words(_KINDS[model.kind], len(model.units)) + _numbers(model.bend or ())
    for *inner, weight in model.units:
        packed += _numbers(inner, min(2 * _COARSE, 5 * _FINE / max(abs(weight), _FINE))) + _numbers(
            [weight], _FINE
        )
    if model.kind == "process":
        packed += b"".join(_numbers(row, _COARSE / 4) for row in model.whitening) + _numbers(
            [model.prior_sigma], _FINE
        )
    errors = model.errors
    packed += _numbers([errors.extrapolation, errors.sigma, errors.offset, errors.noise], _FINE)
    return _run(packed + _numbers([errors.intercept, errors.gain], _FINE))


def _method(name: str, method: Method) -> bytes:
    module = catalogue.method(name)
    conditions = method.conditions
    settings = (method.settings[key] * setting.scale for key, setting in module.SETTINGS.items())
    models = _words(*(celsius * 1000 for celsius in conditions.temperature_c))
    models += _numbers([*conditions.current_c, conditions.furthest_current_ratio, conditions.sigma_per_ratio])
    models += (
        _numbers([method.offset_sigma]) + _word(len(method.models)) + b"".join(map(pack_model, method.models))
    )
    return _run(name.encode("ascii")) + _words(*settings, module.GROUP) + _run(models)


def pack(profile: Profile) -> bytes:
    cell = profile.cell
    home_mc = MISSING if cell.home_temperature_c is None else cell.home_temperature_c * 1000
    body = _words(profile.rated_ah * 1e6, profile.full_v * 1e6, profile.empty_v * 1e6)
    body += _numbers([cell.taper_c, cell.discharge_c]) + _words(cell.flat_ocv, home_mc)
    table = [volts * 1e6 for volts in cell.ocv_v] + [doubt * NUMBER for doubt in cell.ocv_doubt]
    body += _run(b"".join(_word(value, tolerance=-1) for value in table))
    body += _numbers([(cell.new_resistance_ohm or 0) * profile.rated_ah])
    body += _words(*(celsius * 1000 for celsius in cell.resistance_temperature_c))
    body += _word(len(profile.enabled())) + b"".join(_method(*entry) for entry in profile.enabled().items())
    body += _numbers([cell.prior_capacity, cell.prior_sigma, cell.fade_per_cycle])
    blob = b"CVP" + struct.pack("<BH", VERSION, len(body) + 6) + body
    return blob + struct.pack(">I", zlib.adler32(blob))
