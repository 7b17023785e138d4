import ast
import json
import runpy
import tomllib
from contextlib import suppress
from pathlib import Path

from cellvitals_sim.runtimes import run_unix
from cellvitals_tools.board.bundle import build
from cellvitals_tools.board.sources import mip_index
from mpy_port.board_profiles import datasheet

PORT = Path(__file__).resolve().parents[2] / "mpy_port"


def test_package_json_lists_the_tree():
    listed = (PORT / "package.json").read_text()
    assert listed == mip_index(), "run `python -m cellvitals_tools.board.sources`"
    assert all((PORT / source).is_file() for _, source in json.loads(listed)["urls"])


def test_the_manifest_freezes_what_mip_installs(monkeypatch):
    frozen, about = set(), {}

    def package(name, files=None, base_path="."):
        folder = Path(base_path, name)
        files = files or [path.relative_to(folder).as_posix() for path in folder.rglob("*.py")]
        frozen.update(f"{name}/{file}" for file in files)

    monkeypatch.chdir(PORT)  # as MicroPython's build does
    runpy.run_path("manifest.py", {"package": package, "metadata": about.update})
    assert frozen == {target for target, _ in json.loads(mip_index())["urls"]}
    assert (
        about["version"] == tomllib.loads((PORT.parent / "pyproject.toml").read_text())["project"]["version"]
    )


def test_the_example_main_logs_a_sample_from_an_ina226(tmp_path):
    build(datasheet(), tmp_path)
    (tmp_path / "lib/board_fakes.py").write_bytes(Path(__file__).with_name("board_fakes.py").read_bytes())
    script = """
import os, sys
from board_fakes import Ina226Chip
chip = Ina226Chip()
chip.convert(-6000, 3000)
class machine:
    Pin = lambda number: number
    I2C = lambda bus, sda, scl, freq: chip
sys.modules["machine"] = machine
os.chdir(ROOT)
exec(open("main.py").read())
"""
    lines = run_unix(script, tmp_path)
    header, row = next(lines), next(lines)
    lines.close()
    fields = dict(zip(header.split(","), row.replace(" ", "").split(","), strict=True))
    assert (fields["Current / uA"], fields["Voltage / uV"]) == ("-1500000", "3750000")
    assert (tmp_path / "state.0").exists()


def big_ints_in_constant_tuples(source):
    """The lines at which MicroPython's compiler would make such a tuple: it folds only `const` names."""
    tree, known = ast.parse(source), {"const": int, "__builtins__": {}}
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const("):
            known[ast.unparse(node.targets[0])] = eval(ast.unparse(node.value), known)
    for node in ast.walk(tree):
        if isinstance(node, ast.Tuple):
            with suppress(NameError):
                if any(isinstance(each, int) and abs(each) > 8191 for each in eval(ast.unparse(node), known)):
                    yield node.lineno


def test_no_board_file_holds_a_constant_tuple_that_freezing_would_fill_with_big_ints():
    assert list(big_ints_in_constant_tuples("_A = const(9)\nb = (8191, _A)\nc = (1, (2, _A << 10))")) == [3]
    files = [PORT / source for _, source in json.loads(mip_index())["urls"]]
    found = [
        (path.name, line) for path in files for line in big_ints_in_constant_tuples(path.read_text("utf-8"))
    ]
    assert found == []
