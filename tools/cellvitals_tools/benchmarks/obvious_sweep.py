"""Yang's sweep written the obvious way in floats, to be costed on MicroPython beside the core's."""

import math

_STEP_S = 5
_LAG_S = 60


def sweep(current: "list[float]") -> "tuple[float, float, float]":
    """The lowest RMSE and its two time constants, for a stored curve sampled at 1 Hz."""
    best = (1e9, 0.0, 0.0)
    for at in range(len(current) - 1, _LAG_S, -_STEP_S):
        if current[at - _LAG_S] <= current[at]:
            continue
        tau_slow = _LAG_S / math.log(current[at - _LAG_S] / current[at])
        slow = current[at] * math.exp(min(at / tau_slow, 20))
        peeled = [current[t] - slow * math.exp(-t / tau_slow) for t in range(len(current))]
        tau_fast = 1
        while tau_fast < at and peeled[tau_fast] > 0.368 * peeled[0]:
            tau_fast += 1
        squares = 0.0
        for t in range(len(current)):
            squares += (peeled[t] - peeled[0] * math.exp(-t / tau_fast)) ** 2
        best = min(best, (math.sqrt(squares / len(current)), tau_fast, tau_slow))
    return best
