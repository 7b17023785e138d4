"""The core against the numpy reference, by the test that `cellvitals validate` applies."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim.readings import Reading
from cellvitals_sim.reference.run import run
from cellvitals_sim.replay import Replay
from cellvitals_sim.validation import AGREEING_SHARE, CLOSE_SHARE, TOLERANCE_POINTS, compare, pair_up

from .charts import GREY, banner, colour_of, dots, legend_below
from .page import Section, Table
from .study import Study

_TITLE = "Core against reference"
_CUT_MARGIN_S = 3600.0  # the reference closes whatever event was under way where its trace was cut


def agreement_section(study: Study) -> Section:
    profile, log = study.profile, study.log
    engine = "fixed" if study.engine == "reference" else study.engine
    core = study.readings
    if study.resumed or engine != study.engine:
        core = list(Replay(log.chunks(), log.cells, profile, engine))
    reference = run(study.trace, profile).readings
    if study.cut_at_s is not None:
        until_s = study.cut_at_s - _CUT_MARGIN_S
        core, reference = ([each for each in side if each.time_s < until_s] for side in (core, reference))
    found = compare(core, reference, profile.rated_ah)
    overall = found["all"]
    if not overall.events:
        return Section(_TITLE, "There is nothing to compare: neither found an event in this log.")
    lead = (
        f"The {engine} engine {'agrees' if overall.passed else 'DISAGREES'} with the independent float64"
        f" reference. They accept or decline {overall.agreeing_share:.1%} of events alike"
    )
    charts = []
    if overall.differences_points:
        lead += f", and their estimates differ by at most {overall.worst_points:.3f} points of rated capacity"
        charts.append(banner(partial(_draw, study, core, reference), "Core minus reference", 2.9))
    table = Table(["Source", ">Events", ">Alike", ">Estimates", ">Within", ">Worst, points"], [])
    for source, each in found.items():
        events = [f"{each.events:,}", f"{each.agreeing_share:.1%}"] if each.events else ["–"] * 2
        close = (
            [f"{each.close_share:.1%}", f"{each.worst_points:.3f}"] if each.differences_points else ["–"] * 2
        )
        table.rows.append([source, *events, f"{len(each.differences_points):,}", *close])
    notes = [
        f"To agree, {CLOSE_SHARE:.0%} of estimates must lie within {TOLERANCE_POINTS} points, and"
        f" {AGREEING_SHARE:.0%} of events be treated alike. This checks the arithmetic, not the accuracy."
    ]
    if study.resumed:
        notes.append("The reference has no saved state, so for this check both started afresh.")
    return Section(_TITLE, lead + ".", charts, table, notes)


def _draw(study: Study, core: list[Reading], reference: list[Reading], figure: Figure) -> None:
    axes = figure.subplots()
    differences = defaultdict(list)
    for ours, theirs in pair_up(core, reference):
        if ours and theirs and ours.capacity_ah is not None and theirs.capacity_ah is not None:
            points = 100 * (ours.capacity_ah - theirs.capacity_ah) / study.profile.rated_ah
            differences[ours.source].append((ours.time_s, points))
    count = sum(map(len, differences.values()))
    for source, rows in sorted(differences.items()):
        time_s, apart = np.array(rows).T
        axes.plot(study.elapsed(time_s), apart, label=source, **dots(count, colour_of(source), 4.5))
    axes.axhspan(-TOLERANCE_POINTS, TOLERANCE_POINTS, color=GREY, alpha=0.14, linewidth=0, label="tolerance")
    axes.set(xlabel=f"{study.unit} into the log", ylabel="core − reference, points")
    legend_below(figure)
