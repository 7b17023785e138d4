"""The build's own passes over a .mpy file, judged by MicroPython itself."""

import random

from cellvitals_sim.runtimes import compile_mpy, package_folder, run_wasm32
from cellvitals_tools.board.bytecode import mpy, tightened

NAMES = "abcdefghijklmnopqrst"  # more than the 16 slots that take one byte
CONSTANTS = (0, 1, 3, 47, 48, -17, 9000, 1 << 20, True, False)


def statements(rng, depth, in_loop):
    def value():
        return rng.choice([*NAMES, "box.held", *map(str, CONSTANTS)])

    def indented(looping):
        return ["    " + line for line in statements(rng, depth - 1, looping)]

    lines = []
    for _ in range(rng.randint(1, 4)):
        name = rng.choice([*NAMES[:4], rng.choice(NAMES), "box.held"])
        test = rng.choice([value(), name, f"not {name}", f"{value()} < {value()} and {name}"])
        kind = rng.randrange(9 if depth else 4)
        if kind < 3:
            lines += [f"{name} = " + [value(), f"({value()} + {name}) % 99991", f"1 if {test} else 0"][kind]]
        elif kind == 3:
            leave = rng.choice([f"return {value()}", *["break", "continue"] * 3 * in_loop])
            lines += [f"if {test}: {leave}"]
        elif kind < 6:
            lines += [f"if {test}:", *indented(in_loop), "else:", *indented(in_loop)]
        elif kind == 6:
            lines += [f"for {rng.choice(NAMES)} in {rng.choice(['range(3)', '(2, 0)'])}:", *indented(True)]
        elif kind == 7:
            lines += ["while True:", *indented(False), f"    {name} = {value()}", "    break"]
        else:
            lines += ["try:", *indented(in_loop), f"    {name} = 7 // {value()}"]
            lines += ["except ZeroDivisionError:", *indented(in_loop)]
    return lines


def test_random_functions_give_the_same_once_tightened_and_are_shorter(tmp_path):
    rng = random.Random(1)
    source = "class Box:\n    held = 0\n"
    for number in range(150):
        body = [
            f"{' = '.join(NAMES[2:])} = 2",
            *statements(rng, 3, False),
            "return [a, b, c, d, t, box.held]",
        ]
        source += f"def f{number}(a, b, box):\n" + "".join(f"    {line}\n" for line in body)
    source += "RESULTS = [globals()['f%d' % n](n % 2, k, Box()) for n in range(150) for k in (0, 5)]\n"
    (tmp_path / "source.py").write_text(source)
    (path,) = compile_mpy({"made": tmp_path / "source.py"}, tmp_path / "lib", line_numbers=False)
    plain = path.read_bytes()
    path.write_bytes(tightened(plain))
    desktop = {}
    exec(source, desktop)
    assert list(run_wasm32("import made\nprint(made.RESULTS)", tmp_path)) == [str(desktop["RESULTS"])]
    assert path.stat().st_size < 0.9 * len(plain)


def test_a_file_is_written_as_it_was_read_and_another_version_is_left_alone(tmp_path):
    sources = {name: package_folder("cellvitals") / f"{name}.py" for name in ("wiring", "state", "fixed")}
    for path in compile_mpy(sources, tmp_path, line_numbers=False):
        data = path.read_bytes()
        assert mpy.write(mpy.read(data)) == data
        assert tightened(b"M\x07" + data[2:]) == b"M\x07" + data[2:]


def test_long_names_are_interned_and_other_constants_stay_as_they_were(tmp_path):
    values = [
        "time_to_empty_s",
        "not a name, and long",
        b"time_to_empty_s",
        1 << 40,
        "länger_als_zehn",
        (1, "x"),
    ]
    source = "".join(f"V{at} = {value!r}\n" for at, value in enumerate(values))
    (tmp_path / "source.py").write_text(source, encoding="utf-8")
    (path,) = compile_mpy({"made": tmp_path / "source.py"}, tmp_path / "lib", line_numbers=False)
    path.write_bytes(tightened(path.read_bytes()))
    assert any(b"time_to_empty_s" in name for name in mpy.read(path.read_bytes()).names)
    script = f"import made\nprint([getattr(made, 'V%d' % at) for at in range({len(values)})] == {values!r})"
    assert list(run_wasm32(script, tmp_path)) == ["True"]
