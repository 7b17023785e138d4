"""The flags for a datasheet's figures, which `replay` and `calibrate` share."""

import argparse

from cellvitals_sim.chemistries import CHEMISTRIES


def add_datasheet_arguments(parser: argparse.ArgumentParser, required: bool) -> None:
    otherwise = "" if required else "; otherwise read from the log"
    figures = {
        "--rated-ah": "the capacity on the label",
        "--full-v": f"the charger's CV level, for one cell{otherwise}",
        "--empty-v": f"the discharge cut-off, for one cell{otherwise}",
    }
    for flag, meaning in figures.items():
        parser.add_argument(flag, type=float, required=required, metavar="X", help=meaning)
    parser.add_argument("--chemistry", type=str.lower, choices=CHEMISTRIES, help=f"if you know it{otherwise}")
