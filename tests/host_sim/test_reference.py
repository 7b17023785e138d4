"""The core, on every engine, against the independent numpy reference."""

import pytest

from cellvitals_sim.profile import load_profile
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Sensor, field_life, lab_life
from cellvitals_sim.validation import compare, paired_socs
from gauging import METHODS, estimates, real_samples, replayed

COARSE = Sensor(voltage_step_v=0.00125, voltage_noise_v=0.0005, current_noise_c=0.002, current_offset_c=0.003)
LIVES = {
    "laboratory": lambda: lab_life(7, 4),
    "field": lambda: field_life(8, 10, full_every=4, wear=(0.1, 0.5)),
    "coarse and changeable": lambda: field_life(
        9, 10, sensor=COARSE, period_s=5.0, full_every=3, wear=(0.3, 0.6), temperature_c=(15, 33)
    ),
}


def assert_agrees(samples, profile, sources):
    reference = replayed(samples, profile, "reference")
    assert {each.source for each in reference.readings if each.accepted} >= {*sources, "fused"}
    for engine in ("fixed", "float"):
        result = replayed(samples, profile, engine)
        socs = paired_socs(result.outcome, reference.outcome)
        found = compare(result.readings, reference.readings, profile.rated_ah, socs)
        summary = {name: (each.agreeing_share, each.worst_points) for name, each in found.items()}
        assert found["all"].passed, (engine, summary)
        ours, theirs = result.outcome, reference.outcome
        assert ours.cycles == pytest.approx(theirs.cycles, abs=1 / 16)
        assert ours.bad_samples == theirs.bad_samples
        assert ours.cells[0].resistance_ohm == pytest.approx(theirs.cells[0].resistance_ohm, rel=0.01)
        last, expected = (estimates(each, "fused")[-1] for each in (result, reference))
        assert last.sigma_ah == pytest.approx(expected.sigma_ah, rel=0.05)


@pytest.mark.parametrize("life", LIVES)
def test_both_arithmetics_agree_with_the_reference_under_a_fitted_profile(fitted, life):
    assert_agrees(LIVES[life]().samples, fitted, [*METHODS, "counted"])


@pytest.mark.parametrize("life", LIVES)
def test_both_arithmetics_agree_with_the_reference_under_a_datasheet_profile(datasheet, life):
    assert_agrees(LIVES[life]().samples, datasheet, ["counted", "swing"])


def test_both_arithmetics_agree_with_the_reference_on_a_real_cell(shared):
    samples = real_samples(shared / "data/nasa/B0007.bdf.csv.gz", stop_s=4 * 86400)
    assert_agrees(samples, load_profile("nasa"), ["counted", "incremental"])


@pytest.mark.parametrize("engine", ["micropython", "micropython32"])
def test_micropython_gives_exactly_the_readings_of_cpython(fitted, engine):
    samples = field_life(8, 2, full_every=2).samples
    expected = replayed(samples, fitted)
    assert len(estimates(expected, "fused")) > 5
    assert replayed(samples, fitted, engine) == expected


def test_the_size_of_a_logs_chunks_changes_no_reading(fitted):
    samples = field_life(8, 3, full_every=2, period_s=3.0).samples
    chunks = [select(samples, slice(at, at + 97)) for at in range(0, len(samples.time_s), 97)]
    assert list(Replay(chunks, 1, fitted)) == replayed(samples, fitted).readings != []


@pytest.mark.parametrize("engine", ["fixed", "float", "reference"])
@pytest.mark.parametrize("rows", [1, 2, 20])
def test_a_log_of_a_few_rows_gives_no_reading(fitted, engine, rows):
    result = replayed(select(lab_life(1, 1).samples, slice(100, 100 + rows)), fitted, engine)
    assert (result.readings, result.capacity_ah) == ([], None)
