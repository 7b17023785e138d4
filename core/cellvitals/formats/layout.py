"""What saved state holds. docs/formats.md gives the meaning of each field.

A section is (tag, part, likeness, fields):

- `part` names its owner, as `Parts.named` finds it. A list of owners has one for each cell.
- `likeness` is how alike two gauges must be for the section to pass from one to the other.
- A field is an attribute's name and its scaling. It is an int or an array, stored for each owner in turn.

To save more, add a section, or a field at the end of one: a record that lacks it leaves it as it was made.
A field never moves or changes its length, unless the section takes a new tag.
"""

from .record import ANY_GAUGE, SAME_CELLS, SAME_LIMITS, SAME_PROFILE
from .tags import (
    BELIEFS,
    BLOCK,
    CELLS,
    COUNTER,
    CURVE,
    HOME,
    MARKS,
    OWN_DECAY_MEMORY,
    OWN_INCREMENTAL_MEMORY,
    SAMPLER,
    STEP,
    TOTALS,
)

# What becomes of a field when the rating is corrected.
PLAIN = 0
RATED = 1  # a charge in rated capacities, or a current in C
PER_RATED = 2  # such as volts per C

# fmt: off
SECTIONS = (
    (TOTALS, "totals", ANY_GAUGE, (
        ("tallies", PLAIN), ("moved", RATED), ("throughput_ah", PLAIN), ("throughput_uah", PLAIN),
        ("bad_samples", PLAIN),
    )),
    (BLOCK, "block", SAME_CELLS, (
        ("last_uv", PLAIN), ("offset", RATED), ("direction", PLAIN), ("run_blocks", PLAIN), ("phase", PLAIN),
        ("phase_ms", PLAIN),
    )),
    (SAMPLER, "sampler", SAME_CELLS, (
        ("counts", RATED), ("total_uv", PLAIN), ("due_ms", PLAIN), ("carry", PLAIN), ("sum_counts", RATED),
        ("sum_ms", PLAIN), ("sum_uv", PLAIN), ("samples", PLAIN),
    )),
    (CELLS, "states", SAME_CELLS, (("volts_per_c", PER_RATED),)),
    (BELIEFS, "fusion.beliefs", SAME_LIMITS, (
        ("exposure", RATED), ("surprise", PLAIN), ("bias", RATED), ("repeats", PLAIN), ("last_count", RATED),
        ("since_count", PLAIN),
    )),
    (MARKS, "cell.marks", SAME_LIMITS, (
        ("soc", PLAIN), ("charge_at", RATED), ("doubt_at", RATED), ("charge", RATED), ("doubt", RATED),
    )),
    (COUNTER, "cell.counter", SAME_LIMITS, (("mark_mc", PLAIN), ("last_tail", RATED))),
    (STEP, "cell.resistance", SAME_PROFILE, (("before_current", PLAIN), ("before_uv", PLAIN))),
    (HOME, "counted", SAME_PROFILE, (("home_mc", PLAIN),)),
    (CURVE, "curve", SAME_PROFILE, (("charge", PLAIN), ("step_uses", PLAIN))),
    (OWN_DECAY_MEMORY, "own_decay", SAME_PROFILE, (
        ("latest", PLAIN), ("known", PLAIN), ("remembered", PLAIN), ("latest_current", PLAIN),
        ("latest_mc", PLAIN),
    )),
    (OWN_INCREMENTAL_MEMORY, "own_incremental", SAME_PROFILE, (
        ("bins", PLAIN), ("current", PLAIN), ("temperature_mc", PLAIN), ("known", PLAIN), ("top", PLAIN),
        ("remembered", PLAIN),
    )),
)
# fmt: on
