"""A log and what is known of its battery, made ready for a replay."""

from dataclasses import dataclass
from typing import Any

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile, datasheet_profile
from cellvitals_sim.readers import Log, check_fit

from .analysis.capacity_tests import Rating
from .analysis.datasheet import Datasheet, Given, check_given, infer_datasheet
from .analysis.findings import Findings
from .analysis.intervals import survey

_ROOM_C = 25.0


@dataclass
class Battery:
    """`log` gives a cell's voltage. `datasheet` is None where the user had a profile."""

    log: Log
    profile: Profile
    findings: Findings
    datasheet: Datasheet | None = None

    @classmethod
    def of(cls, log: Log, known: Profile | Given) -> "Battery":
        """Whatever was not given is read from the log. The findings have yet to be fed."""
        sheet = None
        if isinstance(known, Given):
            sheet = infer_datasheet(log, survey(log), known)
            log = log.mean_cell(sheet.series) if sheet.series > log.series_cells else log
            known = datasheet_profile(sheet.rated_ah, sheet.full_v, sheet.empty_v, sheet.chemistry)
        check_fit(log, known.rated_ah, known.full_v, known.empty_v)
        return cls(log, known, _findings(log, known, bool(sheet and "empty_v" in sheet.assumed)), sheet)

    @classmethod
    def studied(cls, log: Log, profile: Profile) -> "Battery":
        """For a log that was replayed without its findings. They take a pass of their own."""
        findings = _findings(log, profile)
        for _ in findings.watch(log.chunks()):
            pass
        return cls(log, profile, findings)


def _findings(log: Log, profile: Profile, empty_assumed: bool = False) -> Findings:
    cell = profile.cell
    home_c = _ROOM_C if cell.home_temperature_c is None else cell.home_temperature_c
    limits = profile.rated_ah, profile.full_v, profile.empty_v
    return Findings(
        log,
        survey(log),
        Rating(*limits, cell.flat_ocv, cell.discharge_c, home_c, log.series_cells, empty_assumed),
    )


def given_or_none(has_profile: bool, rated_ah: float | None, **others: Any) -> Given | None:
    """The datasheet figures, unless there is a profile. Exactly one of the two is needed."""
    named = [
        name
        for name, value in {"rated_ah": rated_ah, **others}.items()
        if value is not None and name != "series"
    ]
    if has_profile and named:
        flag = f"--{named[0].replace('_', '-')}"
        raise InputError(f"give --profile or {flag}, not both: a profile has its own")
    if has_profile:
        return None
    if rated_ah is None:
        raise InputError("give the battery's rated capacity with --rated-ah, or a profile with --profile")
    given = Given(rated_ah, **others)
    check_given(given)
    return given
