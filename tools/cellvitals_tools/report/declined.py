"""Why events were declined."""

from cellvitals import codes
from cellvitals_sim.readings import REASONS

from ..summary import count_of
from .page import Section, Table
from .study import Study

_TITLE = "Why events were declined"
_MEANINGS = {
    codes.TOO_SHORT: "It ended before the method had seen enough.",
    codes.NO_FIT: "Noise, or a load during the charge, can hide the curve's shape.",
    codes.NO_MODEL: "No model covers such an event.",
    codes.OUT_OF_RANGE: "The calibration cells never looked like this. Is the profile of this type?",
    codes.TEMPERATURE: "Calibrate with logs at this temperature.",
    codes.CURRENT: "Calibrate with logs at this current.",
    codes.UNEVEN_PACK: "The string's CV current describes no single cell.",
    codes.TOO_UNCERTAIN: "Its sigma would have been too wide to be of use.",
    codes.ALREADY_COUNTED: "The same discharge or charge was counted from end to end.",
    codes.NO_LANDMARK: "On LFP a swing is placed by the charge since full. Charge to full now and then.",
}


def declined_section(study: Study) -> Section:
    outcomes = study.tally.outcomes
    if not outcomes:
        return Section(_TITLE, "No method found an event to take up, so none was declined.")
    declined = [(source, reason, count) for (source, reason), count in outcomes.most_common() if reason]
    events = count_of(outcomes.total(), "event")
    if not declined:
        return Section(_TITLE, f"None was: the methods took up {events}, and answered every time.")
    table = Table(["Method", "Reason", ">Events", "Share of its events", "What it means"], [])
    for source, reason, count in declined:
        share = count / sum(n for (name, _), n in outcomes.items() if name == source)
        table.rows.append([source, REASONS[reason], f"{count:,}", share, _MEANINGS.get(reason, "")])
    total = sum(count for _, _, count in declined)
    lead = f"The methods declined {total:,} of {events}. A declined event leaves the figure as it was."
    return Section(_TITLE, lead, table=table)
