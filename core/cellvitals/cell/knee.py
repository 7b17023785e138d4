"""What the cell model knows of the string as a CV begins, for the diagnosis."""

from ..codes import CONSTANT_VOLTAGE
from ..fixed import ONE, div, mul
from ..records import Block, Knee, Observer
from ..units import TICK_SHIFT, UV_A_VOLT
from .circuit import Circuit
from .curve import depth_at
from .kind import Kind
from .learnt import Learnt

_LEAST_DROP_UV = 50000  # a shorter chord would be mostly the curve's own error


class KneeWatcher(Observer):
    def __init__(self, kind: Kind, block: Block, circuit: Circuit, learnt: Learnt, knee: Knee) -> None:
        self._flat = kind.flat
        self._block = block
        self._circuit = circuit
        self._learnt = learnt
        self._knee = knee

    def on_block(self) -> None:
        block = self._block
        if block.phase != CONSTANT_VOLTAGE or not block.began:
            return
        knee = self._knee
        circuit = self._circuit
        quick = sum(circuit.quick) // block.cells if min(circuit.quick) else 0
        slow = sum(circuit.slow) // block.cells if quick and min(circuit.slow) else 0
        knee.quick = div(quick, UV_A_VOLT)
        knee.slow = div(slow, UV_A_VOLT)
        knee.soc_per_v = ONE
        if slow and not self._flat:
            # The CV makes up the voltage that the CC dropped, so this is the chord of the curve over that.
            drop_uv = max(_LEAST_DROP_UV, mul(quick + slow, block.cc_current))
            curve = self._learnt.curves[0]
            depth = depth_at(curve, curve[0] - (drop_uv >> TICK_SHIFT))
            knee.soc_per_v = div(div(depth, self._learnt.empty_depth[0]), div(drop_uv, UV_A_VOLT))
