"""The tables of docs/everyday.md."""

import pandas as pd

from ..tables import Table, figure

_CAPACITY = ("mae", "answered", "in_2_sigma", "sigma")


def _figures(scores: pd.DataFrame, prefix: str) -> list[str]:
    if prefix + "mae" not in scores:
        return ["–"] * 4
    mae, answered, within, sigma = (scores[prefix + name].mean() for name in _CAPACITY)
    return [figure(mae, 1), f"{answered:.0%}", f"{within:.0%}", figure(sigma, 1)]


def _baseline(scores: pd.DataFrame) -> str:
    (capacity, answered, *_), (soc, *_) = _figures(scores, ""), _figures(scores, "soc_")
    return f"{capacity}{'' if answered in ('–', '100%') else f' ({answered})'} / {soc}"


def _rows(scenario: str, scores: list[pd.DataFrame]) -> dict[str, list[pd.DataFrame]]:
    if scenario != "boot":
        return {f"`{scenario}`": scores}
    flat = scores[0].index.str.startswith("a123")
    return {"`boot`, 4.2 V": [each[~flat] for each in scores], "`boot`, LFP": [each[flat] for each in scores]}


def tables(scores: dict[str, list[pd.DataFrame]]) -> list[Table]:
    """`scores` has, for each scenario, the gauge's table and then each baseline's."""
    header = ["Scenario", "Cells", "Capacity MAE", "Answered", "In 2σ", "Mean σ", "SoC MAE", "Answered"]
    header += ["In 2σ", "Mean σ", "Counting", "Plett"]
    lives = Table("everyday", "From a datasheet; the baselines give capacity / SoC MAE", header)
    for scenario, found in scores.items():
        for name, (ours, *others) in _rows(scenario, found).items() if scenario != "vehicles" else ():
            lives.add(
                name, str(len(ours)), *_figures(ours, ""), *_figures(ours, "soc_"), *map(_baseline, others)
            )
    header = ["Vehicle", "Days with a figure", "Its own figure", "Miss", "σ", "Spread of weeks"]
    vehicles = Table("vehicles", "A month on the road", [*header, "Counting's miss", "Plett's miss"])
    ours, *others = scores["vehicles"]
    for name, row in ours.iterrows():
        values = [*row[["own", "miss", "sigma", "spread"]], *(each.loc[name, "miss"] for each in others)]
        vehicles.add(f"`{name}`", f"{row['answered']:.0%}", *(figure(value, 1) for value in values))
    return [lives, vehicles]
