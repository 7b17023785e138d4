"""Putting the gauge on a board: compile it, copy it, and check it there."""

# mpy-cross's names, in the order of the numbers from 1 up that a board reports in sys.implementation._mpy.
ARCHITECTURES = (
    "x86",
    "x64",
    "armv6",
    "armv6m",
    "armv7m",
    "armv7em",
    "armv7emsp",
    "armv7emdp",
    "xtensa",
    "xtensawin",
    "rv32imc",
)
