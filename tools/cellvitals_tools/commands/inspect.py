"""Show how a log is read: its columns, units and sign, the rows set aside, and what it holds."""

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..reader_flags import add_reader_arguments, reader_options

if TYPE_CHECKING:
    from cellvitals_sim.readers import Log

    from ..activity import Activity, Stretch
    from ..analysis.usage import Usage
    from ..guessed_limits import Limits

_SHOWN_STRETCHES = 12
_SHOWN_DAYS = 31


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="the files of one cell or pack, in any order")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--profile", help="find charges and rests by this profile's limits, not guessed ones")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.readers import open_log

    from ..activity import Activity
    from ..analysis.intervals import survey
    from ..analysis.usage import Usage
    from ..options import progress_through
    from ..summary import show, show_json

    log = open_log(args.logs, reader_options(args))
    limits, misfit = _limits(log, args.profile)
    with progress_through(log, "finding charges") as progress:
        activity = Activity(log, limits, progress)
    usage = Usage.of(log, survey(log))
    if args.json:
        show_json(_facts(log, activity, misfit) | {"use": _use_facts(usage)})
    elif usage.is_driving:
        remarks = list(_remarks(activity, misfit))
        show(*_lines(log), *_section("Trips, charges and days", [*remarks, *_usage_lines(log, usage)]))
    else:
        show(*_lines(log), *_section("Charges and rests", list(_activity_lines(activity, misfit))))
    return 0


def _limits(log: "Log", profile_name: str | None) -> tuple["Limits", str | None]:
    """And why the profile's were of no use. This command explains such logs, so it does not refuse them."""
    from cellvitals_sim.errors import InputError
    from cellvitals_sim.profile import load_profile
    from cellvitals_sim.readers import check_fit

    from ..guessed_limits import Limits, guess_limits

    if profile_name is None:
        return guess_limits(log), None
    profile = load_profile(profile_name)
    try:
        check_fit(log, profile.rated_ah, profile.full_v, profile.empty_v)
    except InputError as error:
        return guess_limits(log), str(error)
    return Limits(profile.rated_ah, profile.full_v, profile.empty_v), None


def _facts(log: "Log", activity: "Activity", misfit: str | None) -> dict[str, Any]:
    return {
        **log.summary._asdict(),
        "cells": log.cells,
        "notes": log.notes,
        "rows_set_aside": log.rows_set_aside,
        "set_aside": [asdict(entry) for entry in log.set_aside],
        "limits": activity.limits._asdict(),
        "profile_misfit": misfit,
        "search_stopped_at_s": activity.stopped_at_s,
        **{f"{kind}s": asdict(found) for kind, found in activity.found.items()},
    }


def _use_facts(usage: "Usage") -> dict[str, Any]:
    sessions = {"trips": asdict(usage.trips), "charges": asdict(usage.charges)}
    return {"driving": usage.is_driving, **sessions, "days": [asdict(day) for day in usage.days]}


def _lines(log: "Log") -> Iterator[str]:
    from ..summary import count_of, duration_text

    summary = log.summary
    pack = f", {log.cells} cells" if log.cells > 1 else ""
    yield f"{log.name}: {count_of(summary.rows, 'row')} over {duration_text(summary.duration_s)}{pack}"
    yield f"  current  {summary.current_min_a:.6g} to {summary.current_max_a:.6g} A, charge positive"
    yield f"  voltage  {summary.voltage_min_v:.6g} to {summary.voltage_max_v:.6g} V"
    yield from _section("How it was read (--help lists the flag for each choice)", log.notes)
    yield from _section("Set aside", [str(entry) for entry in log.set_aside] or ["nothing"])


def _activity_lines(activity: "Activity", misfit: str | None) -> Iterator[str]:
    from ..activity import SHORTEST_REST_S
    from ..summary import count_of

    rated_ah, full_v, empty_v, guessed = activity.limits
    charges, rests, discharges = (activity.found[kind] for kind in ("charge", "rest", "discharge"))
    yield (
        f"{count_of(charges.count, 'charge')} ({charges.with_cv:,} reaching CV),"
        f" {count_of(rests.count, 'rest')} of {SHORTEST_REST_S:g} s or more,"
        f" {count_of(discharges.count, 'discharge')}"
    )
    origin = "guessed from the log (--profile gives the real ones)" if guessed else "from the profile"
    yield f"limits: {rated_ah:g} Ah, {empty_v:g} to {full_v:g} V, {origin}"
    yield from _remarks(activity, misfit)
    stretches = sorted([*charges.listed, *rests.listed, *discharges.listed], key=lambda each: each.start_s)
    if stretches:
        yield ""
        yield f"{'From, s':>11}  {'Kind':<10}{'Length':>14}  {'Voltage, V':<18}Charge"
        yield from map(_stretch_line, stretches[:_SHOWN_STRETCHES])
    if (more := charges.count + rests.count + discharges.count - _SHOWN_STRETCHES) > 0:
        yield f"{'':>11}  and {more:,} more; see --json"


def _remarks(activity: "Activity", misfit: str | None) -> Iterator[str]:
    if misfit:
        yield f"the profile does not fit, so replay would refuse: {misfit}"
    if activity.stopped_at_s is not None:
        yield f"the search stopped at {activity.stopped_at_s:.0f} s, after years of log; check --time-unit"


def _usage_lines(log: "Log", usage: "Usage") -> Iterator[str]:
    from ..sentences import day_text, figure_text, habit_sentences, usage_text

    days, start_s = usage.days, float(next(log.chunks()).time_s[0])
    yield usage_text(usage)
    yield from habit_sentences(usage)
    yield ""
    yield f"{'Day':<11}{'Logged, h':>10}{'Trips':>7}{'Charges':>9}{'Out, Ah':>9}{'In, Ah':>9}  Voltage, V"
    for day in days[:_SHOWN_DAYS]:
        yield (
            f"{day_text(day.start_s, start_s):<11}{day.logged_s / 3600:10.1f}{day.trips:7}{day.charges:9}"
            f"{figure_text(day.out_ah):>9}{figure_text(day.in_ah):>9}"
            f"  {day.lowest_v:.3f} to {day.highest_v:.3f}"
        )
    if len(days) > _SHOWN_DAYS:
        yield f"and {len(days) - _SHOWN_DAYS:,} more; see --json"


def _stretch_line(stretch: "Stretch") -> str:
    from ..summary import duration_text

    length = duration_text(stretch.end_s - stretch.start_s)
    volts = f"{stretch.start_v:.3f} to {stretch.end_v:.3f}"
    charge = "" if stretch.kind == "rest" else f"{stretch.charge_ah:.4g} Ah"
    held = f", with {duration_text(stretch.cv_s)} of CV" if stretch.cv_s else ""
    return f"{stretch.start_s:11.0f}  {stretch.kind:<10}{length:>14}  {volts:<17} {charge}{held}"


def _section(title: str, lines: list[str]) -> Iterator[str]:
    yield f"\n{title}"
    yield from (f"  {line}".rstrip() for line in lines)
