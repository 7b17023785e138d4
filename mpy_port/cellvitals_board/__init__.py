"""Sensors, the 1 Hz loop, saved state and telemetry for a MicroPython board."""
