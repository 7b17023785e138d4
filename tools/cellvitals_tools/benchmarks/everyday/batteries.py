"""The cells and vehicles of the data folder, as their owners would describe them."""

from pathlib import Path

from ..datasheets import Datasheet

# Capacity is rated at the load of each set's reference discharges.
SETS = {
    "nasa": Datasheet(2.0, 4.2, 2.7, 1.0),
    "nasa_hot": Datasheet(2.0, 4.2, 2.7, 2.0),
    "nasa_cold": Datasheet(2.0, 4.2, 2.7, 0.5),
    "calce": Datasheet(1.1, 4.2, 2.7, 1.0),
    "calce_half_c": Datasheet(1.1, 4.2, 2.7, 0.5),
    "samsung30q": Datasheet(3.0, 4.2, 2.5, 1.0),
    "rwth": Datasheet(1.85, 4.1, 3.0, 1.0),
    "inr18650": Datasheet(3.25, 4.2, 2.65, 0.2),
    "k2_lfp": Datasheet(2.6, 4.1, 2.0, 1.0, "lfp"),
    "lg_hg2": Datasheet(3.0, 4.2, 2.5, 1.0),
    "lg_m50": Datasheet(5.0, 4.2, 2.5, 0.2),
    "panasonic_pf": Datasheet(2.9, 4.2, 2.5, 1.0),
    "a123_drive": Datasheet(2.3, 3.6, 2.0, 0.05, "lfp"),
}
VEHICLES = {
    "car_1": Datasheet(150, 4.25, 3.0, 0.33),
    "car_2": Datasheet(150, 4.25, 3.0, 0.33),
    "bus_8": Datasheet(645, 3.65, 2.5, 0.33, "lfp"),
    "bus_9": Datasheet(645, 3.65, 2.5, 0.33, "lfp"),
    "bus_10": Datasheet(505, 3.65, 2.5, 0.33, "lfp"),
}
# Where the product of `cutoff` switches off. The gauge is not told.
CUTOFF_V = {
    "nasa": 3.3,
    "nasa_hot": 3.2,
    "nasa_cold": 3.2,
    "calce": 3.45,
    "calce_half_c": 3.55,
    "samsung30q": 3.2,
    "rwth": 3.3,
    "inr18650": 2.95,
    "k2_lfp": 2.9,
    "lg_hg2": 3.3,
    "lg_m50": 3.3,
}
NEVER_AGED = ("lg_hg2", "lg_m50")


def has_varying_load(log: Path) -> bool:
    named = log.name.startswith(("inr_E", "inr_F", "inr_G", "18650PF", "a123_"))
    return named and log.parent.name != "a123_lfp"
