"""A battery state-of-health gauge that allocates nothing after start-up."""

from .gauge import Gauge as Gauge
from .profile import ProfileError as ProfileError
