"""A battery state-of-health gauge that allocates nothing after start-up."""

from .formats.profile import ProfileError as ProfileError
from .gauge import Gauge as Gauge
