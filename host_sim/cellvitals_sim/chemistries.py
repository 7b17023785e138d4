"""The chemistries that a profile may name. This file imports nothing heavy, so that `--help` can use it."""

from typing import Literal, get_args

Chemistry = Literal["lfp", "nmc", "nca", "lco"]
CHEMISTRIES: tuple[Chemistry, ...] = get_args(Chemistry)
