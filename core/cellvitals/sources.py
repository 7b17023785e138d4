"""The lasting number of each source of readings. Saved state holds these, so none is ever reused."""

COUNTED = 0
INCREMENTAL = 1
CV_DIAGNOSIS = 2
CV_EARLY = 3
CV_DECAY = 4
RELAXATION = 5
OWN_INCREMENTAL = 6
OWN_DECAY = 7
SWING = 8
FRAME = 29  # no source, but the last bit of `Agenda.waiting`, of which each source is one

# An entry of the fusion's filter is named by ENTRIES_A_SOURCE * source + its role. Role 0 is the offset.
ENTRIES_A_SOURCE = 16
CAPACITY_ENTRY = 0  # a count has no offset, so its entries are the cell's own
TREND_ENTRY = 1
