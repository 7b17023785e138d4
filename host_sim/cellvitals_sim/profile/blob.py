"""Packs a profile for the board. docs/formats.md gives every byte."""

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from cellvitals import chemistries
from cellvitals.formats import profile as core_profile
from cellvitals.formats import tags
from cellvitals.formats.framing import section
from cellvitals.units import MISSING

from .. import catalogue
from ..catalogue import NUMBER
from .schema import Method, Model, ProfileFields

_KINDS = {
    "linear": tags.LINEAR_MODEL,
    "bent": tags.BENT_MODEL,
    "kernel": tags.KERNEL_MODEL,
    "process": tags.PROCESS_MODEL,
    "network": tags.NETWORK_MODEL,
}
_HEAD = struct.Struct("<3sBI")
_VERSION_1_HEAD = struct.Struct("<3sBH")
_SHORT_BITS, _LONG_BITS = 12, 20
# How far a value may move to fit a short word. Each costs at most a hundredth of a point.
_FINE = 2e-5  # what is added to a capacity
_COARSE = 1e-3  # what goes into a unit, and the errors' own figures relative to their size


class _MethodWords(NamedTuple):
    name: bytes
    group: bytes
    settings: bytes
    models: bytes


def _rounded(value: float, bits: int) -> tuple[int, int]:
    """A mantissa of so many bits, and its shift."""
    shift = next((s for s in range(0, 16, 2) if abs(round(value / (1 << s))) < 1 << bits - 1), 16)
    return round(value / (1 << shift)), shift


def as_stored(value: float) -> int:
    """What a gauge reads back from a blob for this value."""
    mantissa, shift = _rounded(value, _LONG_BITS)
    return mantissa << shift


def as_short_word(number: float) -> float:
    """The nearest number that takes only two bytes."""
    mantissa, shift = _rounded(number * NUMBER, _SHORT_BITS)
    return (mantissa << shift) / NUMBER


def _word(value: float, tolerance: float = 0.5) -> bytes:
    """Two bytes if those hold the value within the tolerance, else three."""
    mantissa, shift = _rounded(value, _SHORT_BITS)
    if shift < 16 and abs((mantissa << shift) - value) <= tolerance:
        return (mantissa << 4 | shift).to_bytes(2, "little", signed=True)
    mantissa, shift = _rounded(value, _LONG_BITS)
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


def _method(name: str, method: Method) -> _MethodWords:
    module = catalogue.method(name)
    conditions = method.conditions
    settings = (method.settings[key] * setting.scale for key, setting in module.SETTINGS.items())
    models = _words(*(celsius * 1000 for celsius in conditions.temperature_c))
    models += _numbers([*conditions.current_c, conditions.furthest_current_ratio, conditions.sigma_per_ratio])
    models += (
        _numbers([method.offset_sigma]) + _word(len(method.models)) + b"".join(map(pack_model, method.models))
    )
    return _MethodWords(_run(name.encode("ascii")), _word(module.GROUP), _words(*settings), _run(models))


def _cell_sections(profile: ProfileFields) -> dict[int, bytes]:
    cell = profile.cell
    home_mc = MISSING if cell.home_temperature_c is None else cell.home_temperature_c * 1000
    table = [volts * 1e6 for volts in cell.ocv_v] + [doubt * NUMBER for doubt in cell.ocv_doubt]
    return {
        tags.LIMITS_WORDS: _words(profile.rated_ah * 1e6, profile.full_v * 1e6, profile.empty_v * 1e6),
        tags.COUNTING_WORDS: _numbers([cell.taper_c, cell.discharge_c]) + _words(cell.flat_ocv, home_mc),
        tags.OCV_WORDS: b"".join(_word(value, tolerance=-1) for value in table),
        tags.RESISTANCE_WORDS: _numbers([(cell.new_resistance_ohm or 0) * profile.rated_ah])
        + _words(*(celsius * 1000 for celsius in cell.resistance_temperature_c)),
    }


def _sealed(content: bytes) -> bytes:
    return content + struct.pack(">I", zlib.adler32(content))


def _version_1_summary(cell: dict[int, bytes], methods: list[_MethodWords], fusion: bytes) -> bytes:
    """State from version 1 names its profile by the checksum of the blob that version 1 made of it."""
    body = cell[tags.LIMITS_WORDS] + cell[tags.COUNTING_WORDS] + _run(cell[tags.OCV_WORDS])
    body += cell[tags.RESISTANCE_WORDS] + _word(len(methods))
    body += b"".join(each.name + each.settings + each.group + each.models for each in methods) + fusion
    if len(body) + _VERSION_1_HEAD.size > 0xFFFF:
        return b""  # version 1 could not hold it
    head = _VERSION_1_HEAD.pack(tags.PROFILE_MAGIC, 1, _VERSION_1_HEAD.size + len(body))
    return core_profile.version_1_summary(core_profile.Profile(_sealed(head + body)).blob)


def pack(profile: ProfileFields) -> bytes:
    cell = _cell_sections(profile)
    methods = {name: _method(name, each) for name, each in profile.enabled().items()}
    fusion = _numbers([profile.cell.prior_capacity, profile.cell.prior_sigma, profile.cell.fade_per_cycle])
    sections = [
        *cell.items(),
        *(
            (tags.METHOD_WORDS, each.name + each.group + _run(each.settings) + each.models)
            for each in methods.values()
        ),
        (tags.FUSION_WORDS, fusion),
        (tags.VERSION_1_SUMMARY, _version_1_summary(cell, list(methods.values()), fusion)),
    ]
    if profile.cell.chemistry:
        sections.append((tags.CHEMISTRY_WORDS, _word(getattr(chemistries, profile.cell.chemistry.upper()))))
    body = b"".join(section(*each) for each in sections)
    return _sealed(_HEAD.pack(tags.PROFILE_MAGIC, tags.PROFILE_VERSION, _HEAD.size + len(body)) + body)
