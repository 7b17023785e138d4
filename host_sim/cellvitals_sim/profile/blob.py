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
_MANTISSA = 1 << 19


def _word(value: float) -> bytes:
    shift = 0
    while not -_MANTISSA <= round(value / (1 << shift)) < _MANTISSA:
        shift += 1
    return (round(value / (1 << shift)) << 4 | shift).to_bytes(3, "little", signed=True)


def _words(*values: float) -> bytes:
    return b"".join(map(_word, values))


def _numbers(values: Iterable[float]) -> bytes:
    return _words(*(value * NUMBER for value in values))


def _run(words: bytes) -> bytes:
    return _word(len(words) // 3) + words


def _model(model: Model) -> bytes:
    packed = _numbers(model.key) + _word(len(model.inputs)) + _numbers([model.bias])
    for entry in model.inputs:
        packed += _words(entry.first, entry.first + entry.count)
        packed += _numbers([entry.centre, entry.width, entry.weight, entry.reach])
    packed += _words(_KINDS[model.kind], len(model.units)) + _numbers(model.bend or ())
    packed += b"".join(map(_numbers, model.units + model.whitening))
    if model.kind == "process":
        packed += _numbers([model.prior_sigma])
    errors = model.errors
    return _run(
        packed
        + _numbers(
            [errors.extrapolation, errors.sigma, errors.offset, errors.noise, errors.intercept, errors.gain]
        )
    )


def _method(name: str, method: Method) -> bytes:
    module = catalogue.method(name)
    conditions = method.conditions
    settings = (method.settings[key] * setting.scale for key, setting in module.SETTINGS.items())
    models = _words(*(celsius * 1000 for celsius in conditions.temperature_c))
    models += _numbers([*conditions.current_c, conditions.furthest_current_ratio, conditions.sigma_per_ratio])
    models += (
        _numbers([method.offset_sigma]) + _word(len(method.models)) + b"".join(map(_model, method.models))
    )
    return bytes([len(name)]) + name.encode("ascii") + _words(*settings, module.GROUP) + _run(models)


def pack(profile: Profile) -> bytes:
    cell = profile.cell
    home_mc = MISSING if cell.home_temperature_c is None else cell.home_temperature_c * 1000
    body = _words(profile.rated_ah * 1e6, profile.full_v * 1e6, profile.empty_v * 1e6)
    body += _numbers([cell.taper_c, cell.discharge_c]) + _words(
        cell.flat_ocv, home_mc, cell.ocv_sigma_v * 1e6
    )
    body += _run(_words(*(volts * 1e6 for volts in cell.ocv_v)))
    body += _numbers([(cell.new_resistance_ohm or 0) * profile.rated_ah])
    body += _words(*(celsius * 1000 for celsius in cell.resistance_temperature_c))
    body += _word(len(profile.enabled())) + b"".join(_method(*entry) for entry in profile.enabled().items())
    body += _numbers([cell.prior_capacity, cell.prior_sigma, cell.fade_per_cycle])
    blob = b"CVP" + struct.pack("<BH", VERSION, len(body) + 6) + body
    return blob + struct.pack(">I", zlib.adler32(blob))
