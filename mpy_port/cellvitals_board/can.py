"""CAN frame 0x355, from which solar inverters read state of charge and state of health.

An inverter also needs 0x351 and others. Those carry safety limits, so they are the BMS's to send.
"""

from cellvitals.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from cellvitals import Gauge
    from cellvitals.pack import Pack

CAN_ID = const(0x355)
_SHORTEST_FRAME = const(4)
_WITH_FINE_SOC = const(6)
_FULL_PERMILLE = const(1000)


def fill_frame(
    frame: bytearray,
    gauge: "Gauge | Pack",
    default_soc_permille: int | None = None,
    default_soh_permille: int | None = None,
) -> bool:
    """Fill a frame of 4 to 8 bytes, and say whether it may be sent.

    An inverter acts on these figures, so none is made up: while one is unknown and has no default, the
    frame is left alone and the answer is False.
    """
    if len(frame) < _SHORTEST_FRAME:
        raise ValueError("frame 0x355 needs at least 4 bytes")
    soc = gauge.soc_permille
    soh = gauge.soh_q_permille
    if soc is None:
        soc = default_soc_permille
    if soh is None:
        soh = default_soh_permille
    if soc is None or soh is None:
        return False
    soc = max(0, min(soc, _FULL_PERMILLE))
    soh = max(0, min(soh, _FULL_PERMILLE))  # a new cell often holds more than its rating
    for index in range(len(frame)):
        frame[index] = 0
    frame[0] = (soc + 5) // 10
    frame[2] = (soh + 5) // 10
    if len(frame) >= _WITH_FINE_SOC:
        frame[4] = soc * 10 & 0xFF
        frame[5] = soc * 10 >> 8
    return True
