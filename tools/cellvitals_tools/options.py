"""Flags and steps that several commands share."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile, load_profile
from cellvitals_sim.readers import Log, check_fit, open_log

from .reader_flags import reader_options


def open_for_profile(args: argparse.Namespace) -> tuple[Log, Profile]:
    profile = load_profile(args.profile)
    log = open_log(args.logs, reader_options(args))
    check_fit(log, profile.rated_ah, profile.full_v, profile.empty_v)
    return log, profile


def set_aside_text(log: Log) -> str:
    return f"{log.rows_set_aside} rows of the log were set aside; `cellvitals inspect` says which and why."


def check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace another file in use."""
    taken = {Path(path).resolve() for path in inputs}
    for output in filter(None, outputs):
        path = Path(output).resolve()
        if path in taken:
            raise InputError(f"{output}: cannot write: this command already reads or writes that file")
        if path.is_dir():
            raise InputError(f"{output}: cannot write: it is a folder")
        if not path.exists() and not os.access(path.parent, os.W_OK):
            raise InputError(f"{output}: cannot write: its folder is missing or read-only")
        taken.add(path)


@contextmanager
def progress_through(log: Log, label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, moved by giving it the log's time."""
    start_s = float(next(log.chunks()).time_s[0])
    style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    total_s = max(1.0, log.summary.duration_s)
    with tqdm(
        desc=label, total=total_s, leave=False, delay=1, bar_format=style, disable=None if shown else True
    ) as bar:
        yield lambda time_s: bar.update(max(0, min(time_s - start_s, total_s) - bar.n)) and None
