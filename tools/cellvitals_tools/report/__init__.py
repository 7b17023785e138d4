"""Self-contained HTML pages that show what the gauge saw.

A `Study` is one replayed log. Each section module turns it into a `Section` of sentences, charts and
tables, and one template lays those out. Text from users goes only through the template, never into a chart.
"""

from .calibration_page import write_calibration_report
from .capacity import write_capacity_picture
from .replay_page import write_replay_report
from .study import References, Study

__all__ = ["References", "Study", "write_calibration_report", "write_capacity_picture", "write_replay_report"]
