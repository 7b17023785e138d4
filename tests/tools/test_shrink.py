"""The build's linker, on a small package that uses what the core's source may."""

import ast

import pytest

from cellvitals_sim.runtimes import GuestError, run_unix
from cellvitals_tools.board.shrink import shrink

PUBLIC = {"cellvitals/__init__.py": ("Thing",), "cellvitals/extra.py": ("double",)}
SOURCES = {
    "cellvitals/__init__.py": "from .thing import Thing",
    "cellvitals/extra.py": "from .deep.one import first\ndef double(value):\n    return 2 * first(value)",
    "cellvitals/rare.py": "from .deep.one import LOW\ndef _helper():\n    return LOW**2",
    "cellvitals/deep/__init__.py": "",
    "cellvitals/deep/one.py": """
from array import array
LOW = -3
_SIZE = 2 - LOW
_TABLE = array("i", [_SIZE * n for n in range(_SIZE)])
def _helper(index):
    return _TABLE[index]
def first(index):
    return _helper(index)
""",
    "cellvitals/deep/two.py": """
_SIZE: int = 100
_TABLE = b"abc"
class Inner:
    def __init__(self):
        self.by_string = 7
        self.items = [1]
    def _helper(self, scale=_SIZE):
        self.items.append(scale)
        return sum(self.items)
def _helper(index, *, offset):
    return _TABLE[index] + offset
def second(index):
    return _helper(index, offset=Inner()._helper(scale=5) + Inner()._helper())
""",
    "cellvitals/thing.py": """
from .deep.one import first
from .deep.two import Inner, second as other
class Thing:
    def answers(self, first_index):
        from .rare import _helper
        return [first(first_index), other(1), _helper(), getattr(Inner(), "by_string")]
""",
}
SCRIPT = """
from cellvitals import Thing
from cellvitals.extra import double
print(Thing().answers(first_index=2) + [double(value=3)])
"""


def run(files, folder, script=SCRIPT):
    for name, text in files.items():
        (folder / "lib" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "lib" / name).write_text(text)
    return ast.literal_eval(*run_unix(script, folder))


def test_joined_modules_keep_their_own_helpers_constants_and_tables(tmp_path):
    shrunk = shrink(SOURCES, public=PUBLIC)
    assert set(shrunk) == {*PUBLIC, "cellvitals/rare.py"}
    assert "_SIZE" not in "".join(shrunk.values())
    assert run(shrunk, tmp_path / "built") == run(SOURCES, tmp_path / "source") == [10, 205, 9, 7, 30]


def test_files_of_two_builds_refuse_to_run_together(tmp_path):
    other = shrink({**SOURCES, "cellvitals/rare.py": "def _helper():\n    return 1"}, public=PUBLIC)
    mixed = shrink(SOURCES, public=PUBLIC) | {"cellvitals/extra.py": other["cellvitals/extra.py"]}
    with pytest.raises(GuestError, match="ImportError"):
        run(mixed, tmp_path)


def test_an_import_cycle_is_named():
    with pytest.raises(ValueError, match=r"import cycle: .*thing.py"):
        shrink({**SOURCES, "cellvitals/deep/two.py": "from ..thing import Thing"}, public=PUBLIC)


STEPS = """
def _clip(value, most):
    if value > most:
        return most
    value += 1
    return value
def _find(values):
    for value in values:
        if value:
            return value
class Thing:
    def __init__(self):
        self.log = []
    def _note(self, value):
        if value == 1:
            return
        total = _clip(value, 3)
        self.log.append(total)
    def _is_small(self, total):
        return total < 2
    def _lowest(self):
        return min(self.log)
    def _sum(self):
        return sum(self.log)
    def answers(self, first_index):
        total = min = 0
        for value in range(5):
            self._note(value)
            if not self._is_small(value):
                total += value
        lowest = self._lowest()
        found = _find([min, first_index])
        first_index = self._sum()
        return self.log + [total, lowest, found, first_index]
"""


def test_steps_with_one_caller_are_inlined_only_where_that_changes_nothing(tmp_path):
    sources = SOURCES | {"cellvitals/thing.py": STEPS}
    shrunk = shrink(sources, public=PUBLIC)
    # The two public methods, and the step whose `min` its caller hides.
    assert shrunk["cellvitals/__init__.py"].count("def ") == 3
    assert (
        run(shrunk, tmp_path / "built") == run(sources, tmp_path / "source") == [1, 3, 4, 3, 9, 1, 2, 11, 30]
    )


GAUGE = {
    "cellvitals/__init__.py": "from .thing import Thing",
    "cellvitals/extra.py": "def double(value):\n    return 2 * value",
    "cellvitals/rarely.py": "class Rare:\n    def __init__(self):\n        self.n = 5\n"
    "    def tell(self):\n        return self.n",
    "cellvitals/wiring.py": """
class Left:
    def __init__(self, start):
        self.value = start
        self.at_start_only = start + 1
        self.total = 0
        self.solver = self._solve()
    def _solve(self):
        while True:
            for step in range(3):
                self.total += step
                yield True
            self.value += self.total
            yield False
class Right:
    def __init__(self, left):
        self._left = left
        self.at_start_only = 100
        self.value = left.at_start_only + self.at_start_only
    def both(self):
        before = self._left.value
        self._raise()
        return [before, self._left.value, self.value, 0 < self._left.value < 50]
    def _raise(self):
        self._left.value += 1
class Plain:
    size = 1
    def __init__(self, left):
        self.left = left
    def tell(self):
        return self.size
class Fancy(Plain):
    size = 2
    def tell(self):
        return self.size * self.left.value
class Parts:
    def __init__(self, start):
        self.left = left = Left(start)
        self.right = Right(left)
        self.tellers = [kind(left) for kind in (Plain, Fancy)]
        self.rare = None
        if start > 10:
            from .rarely import Rare
            self.rare = Rare()
        self.worker = self._work()
    def _work(self):
        while True:
            while next(self.left.solver):
                yield
            yield
""",
    "cellvitals/thing.py": """
from .wiring import Parts
class Thing:
    def __init__(self, start):
        self._parts = Parts(start)
    def step(self):
        parts = self._parts
        next(parts.worker)
        return parts.right.both() + [each.tell() for each in parts.tellers]
    @property
    def left(self):
        return self._parts.left.value
    @property
    def right(self):
        return self._parts.right.value
    @property
    def rare(self):
        rare = self._parts.rare
        return rare.tell() if rare else None
""",
}
TWO_GAUGES = """
import sys
from cellvitals import Thing
first = Thing(1)
loaded = [name for name in sys.modules if "startup" in name or "rarely" in name]
second = Thing(40)
steps = [each.step() for _ in range(9) for each in (first, second)]
print([loaded, steps, first.left, second.right, first.rare, second.rare, hasattr(first, "other")])
"""


def test_two_flattened_gauges_keep_their_own_state_and_let_their_constructors_go(tmp_path):
    shrunk = shrink(GAUGE, public=PUBLIC)
    built = run(shrunk, tmp_path / "built", TWO_GAUGES)
    assert built == run(GAUGE, tmp_path / "source", TWO_GAUGES)
    assert (built[0], built[1][0], built[2:]) == ([], [1, 2, 102, True, 1, 4], [19, 141, None, 5, False])
    lasting = shrunk["cellvitals/__init__.py"]
    assert (lasting.count("class "), lasting.count("yield"), "100" in lasting) == (2, 2, False)


def test_a_member_whose_owner_cannot_be_told_stops_the_build():
    lost = "class Thing:\n    def step(self, anything):\n        return anything.at_start_only"
    with pytest.raises(ValueError, match=r"whose member this is: anything\.at_start_only"):
        shrink(GAUGE | {"cellvitals/thing.py": "from .wiring import Parts\n" + lost}, public=PUBLIC)
