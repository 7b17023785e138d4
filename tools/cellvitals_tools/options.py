"""Flags and steps that several commands share."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile, load_profile
from cellvitals_sim.readers import Log, capacity_table_beside, check_fit, open_log

from .reader_flags import reader_options


def open_for_profile(args: argparse.Namespace) -> tuple[Log, Profile]:
    profile = load_profile(args.profile)
    log = open_log(args.logs, reader_options(args))
    check_fit(log, profile.rated_ah, profile.full_v, profile.empty_v)
    return log, profile


def check_outputs(outputs: list[str | None], inputs: list[str]) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace a file in use."""
    tables = [str(table) for table in map(capacity_table_beside, inputs) if table]
    taken = {Path(os.path.realpath(path)) for path in [*inputs, *tables]}
    for output in (output for output in outputs if output is not None):
        if not output:
            raise InputError("cannot write: an output's name is empty")
        path = Path(os.path.realpath(output))
        if path in taken:
            raise InputError(f"{output}: cannot write: this command already reads or writes that file")
        if path.is_dir() or output.endswith(("/", os.sep)):
            raise InputError(f"{output}: cannot write: it is a folder")
        if not Path(output).exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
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
