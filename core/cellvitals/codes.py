"""The names of the small ints that the gauge reports."""

# `phase`
REST = 0
CONSTANT_CURRENT = 1
CONSTANT_VOLTAGE = 2
DISCHARGE = 3

# `reading.reason`: why a method declined an event
ACCEPTED = 0
TOO_SHORT = 1
NO_FIT = 2
NO_MODEL = 3
OUT_OF_RANGE = 4
TEMPERATURE = 5
CURRENT = 6
UNEVEN_PACK = 7
TOO_UNCERTAIN = 8
ALREADY_COUNTED = 9
NO_LANDMARK = 10

# `waiting_for`: what would make the figure surer
NOTHING = 0
ANY_CHARGE = 1
FULL_CHARGE = 2
FULL_DISCHARGE = 3
USUAL_TEMPERATURE = 4
GOOD_SAMPLES = 5
DEEPER_SWING = 6
UNBROKEN_SAMPLES = 7
CURRENT_IN_RANGE = 8
SHUNT_THE_RIGHT_WAY = 9
