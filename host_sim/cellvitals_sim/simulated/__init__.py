"""A simulated ageing cell whose true capacity is known, and a bench that cycles it."""

from cellvitals_sim.simulated.balancer import Balancer
from cellvitals_sim.simulated.bench import Bench
from cellvitals_sim.simulated.cell import Cell
from cellvitals_sim.simulated.lives import Life, field_life, lab_life
from cellvitals_sim.simulated.sensor import Sensor

__all__ = ["Balancer", "Bench", "Cell", "Life", "Sensor", "field_life", "lab_life"]
