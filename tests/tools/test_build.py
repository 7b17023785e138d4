import ast
import platform
import random

import pytest

from cellvitals import fixed
from cellvitals.indicators import PLACES
from cellvitals.pack import Pack
from cellvitals_sim import catalogue
from cellvitals_sim.profile import save_profile
from cellvitals_sim.runtimes import run_unix
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools.board import ARCHITECTURES
from cellvitals_tools.board.bundle import build
from cellvitals_tools.cli import main
from gauging import rows_of
from mpy_port.board_profiles import all_methods, datasheet


@pytest.fixture
def run_build(tmp_path):
    def run(profile, *options):
        save_profile(profile, tmp_path / "cell.json")
        return main(
            ["build", "--profile", str(tmp_path / "cell.json"), "-o", str(tmp_path / "out"), *options]
        )

    return run


def methods_in(folder):
    core = b"".join((folder / f"lib/cellvitals/{name}.mpy").read_bytes() for name in ("__init__", "startup"))
    return {name for name in catalogue.names() if name.encode() in core}


def test_build_prints_the_size_of_every_file_that_it_wrote(run_build, tmp_path, capsys):
    assert run_build(all_methods()) == 0
    out = tmp_path / "out"
    sizes = {
        path.relative_to(out).as_posix(): path.stat().st_size for path in out.rglob("*") if path.is_file()
    }
    rows = [line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()[1:] if line]
    printed = {name: int(size) for size, name in rows}
    assert sizes.items() <= printed.items()
    assert printed["in all"] == sum(sizes.values())
    assert (out / "profile.bin").read_bytes() == all_methods().to_bytes()
    assert {name for name in sizes if not name.endswith(".mpy")} == {"main.py", "profile.bin"}


def test_a_rebuild_ships_only_the_enabled_methods_and_keeps_the_users_files(run_build, tmp_path):
    out = tmp_path / "out"
    profile = all_methods()
    run_build(profile)
    assert methods_in(out) >= set(profile.enabled())
    (out / "main.py").write_text("mine")
    (out / "lib/display.mpy").write_text("mine too")
    for method in profile.methods.values():
        method.enabled = False
    assert run_build(profile) == 0
    assert methods_in(out) == {"cv_diagnosis", "cv_decay", "relaxation"}  # every gauge runs these
    assert ((out / "main.py").read_text(), (out / "lib/display.mpy").read_text()) == ("mine", "mine too")
    script = "from cellvitals import Gauge\nprint(Gauge(open(ROOT + '/profile.bin', 'rb').read()).rated_uah)"
    assert int(*run_unix(script, out)) == pytest.approx(profile.rated_ah * 1e6, rel=1e-5)


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_each_architecture_gets_its_own_kernels_and_portable_bytecode_besides(arch, tmp_path):
    numbers = {path.name: path.read_bytes()[2] >> 2 for path in build(datasheet(), tmp_path, arch)[:-2]}
    assert numbers.pop("fixed.mpy") == ARCHITECTURES.index(arch) + 1
    assert set(numbers.values()) == {0}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the unix port runs machine code only on x86")
def test_viper_kernels_give_the_results_of_the_source(tmp_path):
    rng = random.Random(1)
    largest = 2**30 - 2**15
    edges = [sign * value for sign in (1, -1) for value in (0, 1, fixed.ONE, fixed.LIMIT, largest)]
    values = [min(rng.getrandbits(rng.randint(1, 30)), largest) * rng.choice((1, -1)) for _ in range(2000)]
    pairs = [(a, b) for a in edges for b in edges] + list(zip(values, reversed(values), strict=True))
    script = f"""
from array import array
from cellvitals import fixed
from cellvitals.pack import Pack
pairs = {pairs}
results = [[fixed.mul(a, b), fixed.div(a, b), fixed.ln(a), fixed.exp(a), fixed.sqrt(a)] for a, b in pairs]
for start in range(0, len(pairs) - 24, 24):
    a, b = (array("i", [pair[side] >> 6 for pair in pairs[start : start + 24]]) for side in (0, 1))
    results.append(fixed.dot(a, b, 24))
"""
    build(datasheet(), tmp_path, "x64")
    desktop = {}
    exec(script, desktop)
    assert ast.literal_eval(*run_unix(script + "print(results)", tmp_path)) == desktop["results"]


def test_a_missing_profile_or_an_unusable_folder_is_named(run_build, tmp_path, capsys):
    assert main(["build", "--profile", "absent.json", "-o", str(tmp_path / "out")]) == 2
    assert "absent.json" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    (tmp_path / "out").write_text("")
    assert run_build(datasheet()) == 2
    assert "out: cannot build here" in capsys.readouterr().err


def test_a_source_file_that_would_hide_the_build_is_reported_and_kept(run_build, tmp_path, capsys):
    source = tmp_path / "out/lib/cellvitals/gauge.py"
    source.parent.mkdir(parents=True)
    source.write_text("edited")
    assert run_build(datasheet()) == 2
    assert str(source) in capsys.readouterr().err
    assert source.read_text() == "edited"


def test_the_built_core_keeps_its_public_names_and_gives_the_sources_figures(fitted, tmp_path):
    bench = Bench([Cell(), Cell()], period_s=4.0)
    bench.rest(60)
    bench.discharge(1.0, to_soc=0.2)
    bench.rest(120)
    bench.charge(0.7)
    bench.discharge(1.0, to_soc=0.8)
    names = [name for name in dir(Pack) if isinstance(getattr(Pack, name), property) and name != "indicators"]
    script = f"""
from cellvitals import ProfileError, codes
from cellvitals.pack import Pack
from cellvitals.state import StateCodec, StateError
pack = Pack(profile_bytes={fitted.to_bytes()!r}, cells=2)
for dt_ms, current_ua, temperature_mc, balancing, *voltages_uv in {rows_of(bench.samples()).tolist()}:
    pack.update(dt_ms, current_ua, voltages_uv, temperature_mc=temperature_mc, balancing=balancing)
pack.finish()
pack.cells[1].enter_capacity(capacity_uah=1900000, sigma_uah=20000)
pack.solve()
codec = StateCodec(pack)
codec.encode(sequence=3)
results = [[getattr(pack, name) for name in {names}], list(codec.record)]
results.append([getattr(pack.indicators, name) for name in {list(PLACES)}])
"""
    build(fitted, tmp_path)
    desktop = {}
    exec(script, desktop)
    assert not [name for name, value in zip(names, desktop["results"][0], strict=True) if value is None]
    assert ast.literal_eval(*run_unix(script + "print(results)", tmp_path)) == desktop["results"]
