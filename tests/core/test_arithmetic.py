"""Each arithmetic function against double precision, to the bound that its docstring states."""

import itertools
import json
import shutil
from array import array
from pathlib import Path

import numpy as np
import pytest

from cellvitals import fixed, floating
from cellvitals.fixed import LIMIT, ONE
from cellvitals_sim import runtimes

LARGEST = 2**30 - 2**15
LARGEST_ELEMENT = 16 * ONE
LONGEST_DOT = 24

_MAGNITUDES = {0, 3, 1482910, 741455, 726817, 363408, 6 * ONE, 15 * ONE, 5814539, LIMIT, LARGEST}
_MAGNITUDES |= {2**bits for bits in (0, 7, 14, 15, 16, 20, 22, 23, 24, 27, 28, 29)}
EDGES = sorted({s * min(m + d, LARGEST) for m in _MAGNITUDES for d in (-1, 0, 1) for s in (-1, 1)})


def _scattered(rng, count, largest=LARGEST):
    """As many small numbers as large ones, of both signs."""
    return (np.exp(rng.uniform(0, np.log(largest), count)) * rng.choice([-1, 1], count)).astype(int).tolist()


def _cases():
    rng = np.random.default_rng(0)
    first, second = map(list, zip(*itertools.product(EDGES, EDGES), strict=True))
    pairs = [first + _scattered(rng, 10000), second + _scattered(rng, 10000)]
    singles = [EDGES + _scattered(rng, 5000) + rng.integers(-16 * ONE, 7 * ONE, 5000).tolist()]
    extremes = [-LARGEST_ELEMENT, 1 - LARGEST_ELEMENT, -4097, -1, 4095, LARGEST_ELEMENT - 1, LARGEST_ELEMENT]
    vectors = [([a] * n, [b] * n) for a in extremes for b in extremes for n in (1, 2, LONGEST_DOT)]
    for length in rng.integers(1, LONGEST_DOT + 1, 500):
        vectors.append([_scattered(rng, length, LARGEST_ELEMENT) for _ in range(2)])
        vectors.append(rng.integers(-4 * ONE, 4 * ONE, (2, length)).tolist())
    dots = [list(side) for side in zip(*vectors, strict=True)]
    return {"mul": pairs, "div": pairs, "ln": singles, "exp": singles, "sqrt": singles, "dot": dots}


CASES = _cases()
# In steps, and as a share of the result.
BOUNDS = {"mul": (1, 0), "div": (2, 2**-22), "ln": (5, 0), "exp": (1, 4e-6), "sqrt": (1, 0), "dot": (7, 0)}


def exact(name):
    if name == "dot":
        return np.clip([np.dot(a, b) / ONE for a, b in zip(*CASES[name], strict=True)], -LIMIT, LIMIT)
    a, b = np.array(CASES[name][0], float), np.array(CASES[name][-1], float)
    with np.errstate(all="ignore"):
        results = {
            "mul": a * b / ONE,
            "div": np.where(b == 0, np.where(a >= 0, LIMIT, -LIMIT), a / b * ONE),
            "ln": np.log(np.maximum(a, 1) / ONE) * ONE,
            "exp": np.exp(a / ONE) * ONE,
            "sqrt": np.sqrt(np.maximum(a, 0) * ONE),
        }
    return np.clip(results[name], -LIMIT, LIMIT)


def on_cpython(arithmetic, name):
    function = getattr(arithmetic, name)
    if name == "dot":
        return [function(array("i", a), array("i", b), len(a)) for a, b in zip(*CASES[name], strict=True)]
    return list(map(function, *CASES[name]))


@pytest.fixture(scope="module")
def on_32_bits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arithmetic")
    runtimes.stage(folder)
    shutil.copy(Path(__file__).with_name("guest_arithmetic.py"), folder / "lib")
    (folder / "cases.json").write_text(json.dumps(CASES))
    script = "import guest_arithmetic\nguest_arithmetic.main(ROOT + '/cases.json')"
    return dict(map(json.loads, runtimes.run_wasm32(script, folder)))


@pytest.mark.parametrize("name", BOUNDS)
@pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "floating"])
def test_a_function_keeps_to_its_stated_bound(arithmetic, name):
    steps, share = BOUNDS[name]
    expected = exact(name)
    excess = np.abs(on_cpython(arithmetic, name) - expected) - steps - share * np.abs(expected)
    worst = int(excess.argmax())
    assert excess[worst] <= 0, [side[worst] for side in CASES[name]]


@pytest.mark.parametrize("name", ["mul", "div", "exp", "dot"])
@pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "floating"])
def test_a_result_too_large_saturates_with_its_sign(arithmetic, name):
    results = np.array(on_cpython(arithmetic, name))
    beyond = np.abs(exact(name)) == LIMIT
    assert beyond.any()
    assert np.abs(results).max() == LIMIT
    assert np.array_equal(np.sign(results[beyond]), np.sign(exact(name)[beyond]))


@pytest.mark.parametrize("name", BOUNDS)
def test_32_bit_micropython_gives_the_same_integers_without_allocating(on_32_bits, name):
    assert on_32_bits[name] is not None, "an intermediate left the small ints"
    assert on_32_bits[name] == on_cpython(fixed, name)


@pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "floating"])
def test_storage_starts_at_zero_and_holds_a_saturated_result(arithmetic):
    storage = arithmetic.numbers(3)
    storage[1] = -LIMIT
    assert list(storage) == pytest.approx([0, -LIMIT, 0], rel=2**-23)
