import gc
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # builds and replays make millions of objects, and hardly any cycles


@pytest.fixture(scope="session")
def shared():
    """The folder of real logs that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real logs in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def lab_lives():
    """Three simulated 2 Ah cells, cycled from new to worn out at 25 °C and charged at 0.7C."""
    from cellvitals_tools.simulated_profile import laboratory_lives

    return laboratory_lives()


@pytest.fixture(scope="session")
def fitted(lab_lives):
    """The profile calibrated on `lab_lives`, with all five methods enabled. Copy it before changing it."""
    from gauging import calibrated

    return calibrated(lab_lives)


@pytest.fixture(scope="session")
def datasheet():
    """The same simulated cell type, known only by its rating and voltage limits."""
    from cellvitals_sim.profile import datasheet_profile

    return datasheet_profile(2.0, 4.2, 3.0, discharge_c=1.0)
