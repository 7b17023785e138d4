"""The public ageing sets, in a folder that holds `data/SET/CELL.bdf.csv.gz`."""

import argparse
from pathlib import Path
from typing import NamedTuple

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import SHIPPED, Profile, datasheet_profile, save_profile

from ..api import prepare_cell
from ..calibration import fit_profile
from .everyday import batteries
from .rows import LOG_SUFFIX

_NASA = "B. Saha and K. Goebel (2007), Battery Data Set, NASA Prognostics Data Repository, NASA Ames."
CONTROL = "a123_lfp"


class DataSet(NamedTuple):
    limits: tuple[float, float, float]  # rated Ah, full V, empty V
    credit: str


SETS = {
    "nasa": DataSet((2.0, 4.2, 2.7), _NASA),
    "nasa_hot": DataSet((2.0, 4.2, 2.7), _NASA),
    "nasa_cold": DataSet((2.0, 4.2, 2.7), _NASA),
    "calce": DataSet(
        (1.1, 4.2, 2.7), "CS2 data, Center for Advanced Life Cycle Engineering, University of Maryland."
    ),
    "samsung30q": DataSet(
        (3.0, 4.2, 2.5),
        "ARTS-Lab, Dataset Cycling with Strain Monitoring for Samsung 30Q Cell (CC BY-SA 4.0).",
    ),
    "rwth": DataSet(
        (1.85, 4.1, 3.0),
        "RWTH Aachen, Time-series cyclic aging data on 48 commercial NMC/graphite Sanyo/Panasonic UR18650E"
        " cylindrical cells; segments cut by Nowacki et al., doi:10.1016/j.jpowsour.2024.235813.",
    ),
    "inr18650": DataSet(
        (3.25, 4.2, 2.65),
        "ar-kim2/PHM_SOH_Estimation, the data of Online Battery SOH Prediction under Intra-Cycle Variation of"
        " Discharge Current and Non-Standard Charging and Discharging Practices, PHM Society 14(1), 2022.",
    ),
    CONTROL: DataSet(
        (2.5, 3.6, 2.0), "huangjin-collab, A123-LFP-Battery-Multimodal-Electrochemical-Dataset."
    ),
}
AGEING = [name for name in SETS if name != CONTROL]


def logs_of(folder: Path, name: str) -> list[Path]:
    logs = sorted((folder / "data" / name).glob(f"*{LOG_SUFFIX}"))
    if not logs:
        raise InputError(f"{folder / 'data' / name}: no *{LOG_SUFFIX} logs here")
    return logs


def calibrated_on(logs: list[Path]) -> Profile:
    name = logs[0].parent.name
    return fit_profile([prepare_cell(log, SETS[name].limits) for log in logs], name, SETS[name].credit)


def datasheet_of(name: str) -> Profile:
    return datasheet_profile(*SETS[name].limits, discharge_c=batteries.SETS[name].discharge_c or 1.0)


def leaving_out(log: Path) -> Profile:
    return calibrated_on([other for other in logs_of(log.parents[2], log.parent.name) if other != log])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description="Refit the shipped profiles, each on all the cells of its set."
    )
    parser.add_argument("folder", type=Path)
    data = parser.parse_args().folder
    for each in SETS:
        save_profile(calibrated_on(logs_of(data, each)), SHIPPED / f"{each}.json")
