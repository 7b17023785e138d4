"""Small simulated logs on disk, and the commands run as a user runs them."""

import contextlib
import io
import re
from functools import cache
from html.parser import HTMLParser
from typing import NamedTuple

from cellvitals_sim.profile import save_profile
from cellvitals_sim.readers import Log, log_from_samples
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools import api
from cellvitals_tools.analysis.datasheet import Given
from cellvitals_tools.battery import Battery
from cellvitals_tools.bdf_writer import write_log
from cellvitals_tools.cli import main

LIMITS = ("--rated-ah", 2, "--full-v", 4.2, "--empty-v", 3)


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as usage:
            status = usage.code
    return Ran(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    ran = run(*arguments)
    assert ran.status == 0, ran.err
    return ran.out


def saved_log(samples, path):
    write_log(samples, path)
    return path


def saved_profile(profile, path):
    save_profile(profile, path)
    return path


class TwoCharges(NamedTuple):
    samples: object
    true_ah: float
    between_s: dict  # a time between the charges in each kind of place


@cache
def two_charges():
    """A half-worn cell: a full charge, a night unlogged, a discharge to empty, a long rest and a charge."""
    bench = Bench(Cell.from_seed(4))
    bench.wear, bench.soc = 0.5, 0.3
    bench.rest(60)
    bench.charge(0.7)
    bench.rest(300)
    between_s = {"gap": bench.time_s + 10, "rest": bench.time_s - 100}
    bench.sleep(8 * 3600)
    bench.rest(60)
    between_s["discharge"] = bench.time_s + 1003
    bench.discharge(1.0)
    between_s["long rest"] = bench.time_s + 1900
    bench.rest(2000)
    bench.charge(0.7)
    bench.rest(120)
    return TwoCharges(bench.samples(), bench.true_capacity_ah()[0], between_s)


class Page(HTMLParser):
    """A report's tags, its text outside charts and styles, and the charts in each section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.charts = set(), [], "", {}
        self._inside, self._heading = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        if tag in ("svg", "style", "h2", "h3"):
            self._inside.append(tag)
        if tag == "figure":
            self.charts[self._heading] += 1

    def handle_endtag(self, tag):
        if self._inside[-1:] == [tag]:
            self._inside.pop()
        if tag in ("td", "dt"):
            self.text += " "

    def handle_data(self, data):
        if self._inside in (["h2"], ["h3"]):
            self._heading = data
            self.charts.setdefault(data, 0)
        if not {"svg", "style"} & set(self._inside):
            self.text += data.replace("\n", "").replace("\xa0", " ")


def in_chunks(samples, rows):
    """A log that comes in pieces of so many rows."""
    summary = log_from_samples(samples, "cell").summary
    starts = range(0, summary.rows, rows)
    cells = samples.voltage_v.shape[1]
    return Log("cell", cells, summary, lambda: (select(samples, slice(at, at + rows)) for at in starts))


def studied(log, rated_ah, **given):
    """The battery and its findings, without running the gauge."""
    battery = Battery.of(api.as_log(log), Given(rated_ah, **given))
    for _ in battery.findings.watch(battery.log.chunks()):
        pass
    return battery


def gauge_figures(summary):
    """The numbers in the gauge's own lines of a summary, its health first, whether or not that leads."""
    lines = {line[:11].strip(): line for line in summary.splitlines()}
    text = " ".join([lines.get("Gauge", lines["Health"]), lines["Resistance"], lines["Use"]])
    return [float(number) for number in re.findall(r"\d[\d.]*", text)]
