"""The figures in docs/board-reference.md: `python -m cellvitals_tools.board.measure [PROFILE]`, on x86-64."""

import ast
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from cellvitals_sim.profile import Profile, load_profile
from cellvitals_sim.runtimes import compile_mpy, package_folder, run_unix, run_wasm32

from .bundle import KERNELS, build
from .sources import CORE
from .viper import viper_source

# The heap is locked, or the search for room for big frames would be timed as well.
_TIMING = """
import array, micropython, random, time
from cellvitals import Gauge, fixed
from cellvitals_board.selftest import SelfTest

def best_ns(function, prepare, count):
    best = 1 << 60
    for _ in range(40):
        argument = prepare()
        micropython.heap_lock()
        started = time.ticks_us()
        function(argument)
        best = min(best, time.ticks_diff(time.ticks_us(), started))
        micropython.heap_unlock()
    return 1000 * best // count

def binary(kernel):
    for x in values: kernel(x, 3_000_001)
def unary(kernel):
    for x in values: kernel(x)
def cycle(gauge):
    for current_ua, voltage_uv in samples: gauge.update(1000, current_ua, voltage_uv, 25_000)

random.seed(1)
values = [random.randint(1, 5 * fixed.ONE) for _ in range(5000)]
blob = open(ROOT + "/profile.bin", "rb").read()
trace = SelfTest(blob).trace
samples = [(trace.current_ua, trace.voltages_uv[0]) for _ in trace.samples]
times = [best_ns(binary if name in ("mul", "div") else unary, lambda: getattr(fixed, name), len(values))
         for name in ("mul", "div", "ln", "exp", "sqrt")]
times.append(best_ns(cycle, lambda: Gauge(blob), len(samples)))
test = SelfTest(blob)
test.run()
print((times, test.answer()))
"""
_HEAP_STEPS = {
    "Gauge and profile": "from cellvitals import Gauge; gauge = Gauge(open(PROFILE, 'rb').read())",
    "INA226": "from cellvitals_board.ina226 import INA226; sensor = INA226(Bus(), 10_000)",
    "Loop": "from cellvitals_board.loop import Loop; loop = Loop(gauge, sensor)",
    "Store": "from cellvitals_board.store import Store; store = Store(gauge, ROOT + '/state')",
    "SerialLog": "from cellvitals_board.serial_log import SerialLog; log = SerialLog(Bus())",
    "JK, for 16 cells": "from cellvitals_board.jk import JK; bms = JK(Bus(), 16)",
    "can": "import cellvitals_board.can",
    "smart_battery": "import cellvitals_board.smart_battery",
}
_BUS = """
import gc
PROFILE = ROOT + "/profile.bin"
class Bus:
    def readfrom_mem_into(self, address, register, buffer):
        buffer[:] = b"\\x22\\x60"
    write = writeto_mem = lambda *_: None
"""


def _native_source(source: str) -> str:
    module = ast.parse(source)
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef):
            node.decorator_list.append(ast.parse("micropython.native", mode="eval").body)
    return ast.unparse(module)


_VARIANTS: dict[str, tuple[Callable[[str], str], Callable[[str], str]]] = {  # the kernels, then the rest
    "bytecode": (str, str),
    "native kernels": (_native_source, str),
    "viper kernels": (viper_source, str),
    "viper, all else native": (viper_source, _native_source),
}


def _compile_core(profile: Profile, variant: str, folder: Path, arch: str) -> int:
    sources = {}
    for number, name in enumerate(profile.core_modules()):
        rewrite = _VARIANTS[variant][name != KERNELS]
        sources[name] = folder / f"{number}.py"
        sources[name].write_text(rewrite((package_folder(CORE).parent / name).read_text("utf-8")), "utf-8")
    return sum(path.stat().st_size for path in compile_mpy(sources, folder / "lib", arch))


def print_speeds(profile: Profile, folder: Path) -> None:
    print(
        "| Core | `mul` | `div` | `ln` | `exp` | `sqrt` | Mean `update` | Same answer | Bytes on `armv6m` |"
    )
    print("|---" * 9 + "|")
    answers = []
    for variant in _VARIANTS:
        size = _compile_core(profile, variant, folder, "armv6m")
        _compile_core(profile, variant, folder, "x64")
        times_ns, answer = ast.literal_eval(*run_unix(_TIMING, folder))
        answers.append(answer)
        same = "yes" if answer == answers[0] else "NO"
        print(f"| {variant} | {' | '.join(map(str, times_ns))} | {same} | {size} |")


def print_heap(folder: Path) -> None:
    mark = "\ngc.collect()\nprint(gc.mem_alloc())\n"
    marks = [int(line) for line in run_wasm32(_BUS + mark + mark.join(_HEAP_STEPS.values()) + mark, folder)]
    print("| Part | Heap, bytes |\n|---|---|")
    for name, before, after in zip(_HEAP_STEPS, marks, marks[1:], strict=False):
        print(f"| {name} | {after - before} |")


if __name__ == "__main__":
    chosen = load_profile(sys.argv[1] if len(sys.argv) > 1 else "nasa")
    with tempfile.TemporaryDirectory() as scratch:
        build(chosen, Path(scratch))
        print_heap(Path(scratch))
        print("\nNanoseconds a call on the unix port:")
        print_speeds(chosen, Path(scratch))
