"""What saved state holds. docs/formats.md gives the meaning of each field.

A section is (tag, part, likeness, fields):

- `part` names its owner, as `Parts.named` finds it. That may be a list, such as one for each cell.
- `likeness` is how alike two gauges must be for the section to pass from one to the other.
- A field is an attribute's name and its scaling. It is an int, an array or a list of arrays,
  stored for each owner in turn.

To save more, add a section, or a field at the end of one: a record that lacks it leaves it as it was made.
A field never moves or changes its length, unless the section takes a new tag.
"""

from .record import ANY_GAUGE, SAME_CELLS, SAME_LIMITS, SAME_PROFILE
from .tags import (
    BELIEFS,
    BLOCK,
    CALENDAR,
    CELLS,
    CHARGE,
    CIRCUIT,
    COUNTER,
    CURVE,
    DECLINED,
    DIAGNOSIS,
    FRAME,
    FRAMER,
    HOME,
    LEARNT,
    LEDGER,
    LEG,
    LEVELS,
    LIMITS,
    LINES,
    MARKS,
    OWN_BINS,
    OWN_TAIL,
    PHASES,
    SAMPLER,
    SCATTER,
    STEP,
    TAPE,
    TAPE_POINTS,
    TOTALS,
    TRIAL,
    TUTOR,
    ZERO,
)

# What becomes of a field when the rating is corrected.
PLAIN = 0
RATED = 1  # a charge in rated capacities, or a current in C
PER_RATED = 2  # such as volts per C
LOGARITHM = 3  # of such a figure, or MISSING
SHORT = 4  # stays as it is, and is stored as 16 bits without a sign

# fmt: off
SECTIONS = (
    (TOTALS, "totals", ANY_GAUGE, (
        ("tallies", PLAIN), ("moved", RATED), ("throughput_ah", PLAIN), ("throughput_uah", PLAIN),
        ("bad_samples", PLAIN), ("overloaded", PLAIN), ("taken", RATED),
    )),
    (BLOCK, "block", SAME_CELLS, (
        ("last_uv", PLAIN), ("offset", RATED), ("direction", PLAIN), ("run_blocks", PLAIN), ("phase", PLAIN),
        ("phase_ms", PLAIN), ("offset_ua", PLAIN), ("zero_doubt", RATED), ("current", RATED),
        ("cc_current", RATED), ("reversed", PLAIN), ("charge", RATED), ("elapsed_ms", PLAIN),
    )),
    (SAMPLER, "sampler", SAME_CELLS, (
        ("counts", RATED), ("total_uv", PLAIN), ("due_ms", PLAIN), ("carry", PLAIN), ("sum_counts", RATED),
        ("sum_ms", PLAIN), ("sum_uv", PLAIN), ("samples", PLAIN),
    )),
    (CELLS, "states", SAME_CELLS, (("volts_per_c", PER_RATED),)),
    (BELIEFS, "fusion.beliefs", SAME_LIMITS, (
        ("exposure", RATED), ("surprise", PLAIN), ("bias", RATED), ("repeats", PLAIN), ("last_count", RATED),
        ("since_count", PLAIN), ("fade", PLAIN),
    )),
    (MARKS, "cell.marks", SAME_LIMITS, (
        ("soc", PLAIN), ("charge_at", RATED), ("doubt_at", RATED), ("charge", RATED), ("doubt", RATED),
    )),
    (COUNTER, "cell.counter", SAME_LIMITS, (
        ("mark_mc", PLAIN), ("last_tail", RATED), ("tail", RATED), ("full", SHORT), ("woke_uv", PLAIN),
    )),
    (STEP, "cell.resistance", SAME_PROFILE, (("before_current", PLAIN), ("before_uv", PLAIN))),
    (HOME, "climate", SAME_PROFILE, (("home_mc", PLAIN),)),
    (CURVE, "curve", SAME_PROFILE, (("charge", PLAIN), ("step_uses", PLAIN))),
    (FRAMER, "framer", SAME_CELLS, (
        ("sum_uv", PLAIN), ("beats", PLAIN), ("sum_current", RATED), ("sum_charge", RATED), ("charge", RATED),
        ("doubt", RATED), ("elapsed_ms", PLAIN), ("peak", RATED), ("lag", RATED), ("longest_ms", PLAIN),
        ("awake_ms", PLAIN), ("last_uv", PLAIN), ("last_current", RATED), ("balancing", PLAIN),
    )),
    (FRAME, "frame", SAME_CELLS, (("rest_of_charge", RATED), ("lagged", RATED))),
    (CALENDAR, "calendar", ANY_GAUGE, (("elapsed_ms", PLAIN),)),
    (CIRCUIT, "cell.circuit", SAME_CELLS, (
        ("quick", PER_RATED), ("slow", PER_RATED), ("warm", PER_RATED), ("before_uv", PLAIN),
        ("before_current", RATED), ("weight", PLAIN), ("since_step_ms", PLAIN), ("side", PLAIN),
        ("votes", PLAIN),
    )),
    (CHARGE, "cell.charge", SAME_LIMITS, (
        ("anchor", PLAIN), ("sigma", PLAIN), ("lever", RATED), ("per_charge", PER_RATED), ("unshown", PLAIN),
    )),
    (ZERO, "cell.zero", SAME_CELLS, (
        ("still_uv", PLAIN), ("still_current", RATED), ("still_charge", RATED), ("still_ms", PLAIN),
        ("round_charge", RATED), ("round_doubt", RATED), ("round_ms", PLAIN), ("idle", RATED),
        ("bound", RATED),
    )),
    (LEARNT, "cell.learnt", SAME_LIMITS, (
        ("curves", SHORT), ("empty_depth", SHORT), ("curve_doubt", SHORT), ("capacity", RATED),
        ("sigma", RATED), ("unseen", RATED), ("cycles", PLAIN), ("growth", PLAIN), ("growth_cycles", PLAIN),
        ("resistance", LOGARITHM), ("from_charge", SHORT),
    )),
    (TAPE, "cell.tape", SAME_PROFILE, (
        ("ticks", SHORT), ("currents", SHORT), ("lags", SHORT), ("lives", SHORT), ("position", PLAIN),
        ("direction", PLAIN), ("broken", PLAIN), ("unseen", PLAIN), ("below_full", PLAIN),
        ("full_doubt", PLAIN), ("bled", PLAIN), ("temperature_mc", PLAIN),
    )),
    (TAPE_POINTS, "cell.tape.points", SAME_PROFILE, (
        ("ticks", SHORT), ("current", PLAIN), ("lagged", PLAIN), ("height", PLAIN), ("doubt", PLAIN),
    )),
    (LEG, "cell", SAME_PROFILE, (
        ("fitted_span", PLAIN), ("resting_ms", PLAIN), ("interrupted", PLAIN), ("lost", PLAIN),
        ("nearly_empty", PLAIN),
    )),
    (LIMITS, "cell.limits", SAME_LIMITS, (
        ("stop_repeats", PLAIN), ("lowest_uv", PLAIN), ("lowest_soc", PLAIN), ("highest_soc", PLAIN),
        ("lowest_stop", PLAIN), ("load", RATED), ("load_ms", PLAIN), ("heavy", RATED), ("peak", RATED),
    )),
    (LEVELS, "cell.limits.levels", SAME_LIMITS, (("level", PLAIN), ("repeats", PLAIN), ("short", PLAIN))),
    (PHASES, "phases", SAME_CELLS, (("charge_current", RATED),)),
    (DECLINED, "solves", SAME_PROFILE, (("too_cold_or_hot", PLAIN),)),
    (LEDGER, "ledger", SAME_LIMITS, (("seconds", PLAIN), ("elapsed_ms", PLAIN), ("values", PLAIN))),
    (DIAGNOSIS, "cv_diagnosis", SAME_PROFILE, (
        ("a", PLAIN), ("a_over_b", PLAIN), ("step_a_over_b", PLAIN), ("basis", PLAIN), ("sigma", PLAIN),
    )),
    (TUTOR, "solves.tutor", SAME_PROFILE, (
        ("capacity", PLAIN), ("sigma", PLAIN), ("cycles", PLAIN), ("voted", PLAIN),
    )),
    (LINES, "solves.tutor.lines", SAME_PROFILE, (
        ("lessons", PLAIN), ("due", PLAIN), ("current", PLAIN), ("temperature_mc", PLAIN), ("key", PLAIN),
        ("first_x", PLAIN), ("first_y", PLAIN), ("latest_x", PLAIN), ("latest_y", PLAIN), ("before_x", PLAIN),
        ("jitter", PLAIN), ("miss", PLAIN),
    )),
    (SCATTER, "fusion", SAME_PROFILE, (("scatter", PLAIN),)),
    (TRIAL, "fusion.trial", SAME_PROFILE, (
        ("left", PLAIN), ("barred", PLAIN), ("strange", PLAIN), ("largest", PLAIN),
    )),
    (OWN_BINS, "own_incremental", SAME_PROFILE, (
        ("curves", SHORT), ("facts", PLAIN), ("current", PLAIN), ("temperature_mc", PLAIN),
    )),
    (OWN_TAIL, "own_decay", SAME_PROFILE, (
        ("curves", SHORT), ("facts", PLAIN), ("current", PLAIN), ("temperature_mc", PLAIN),
    )),
)
# fmt: on
