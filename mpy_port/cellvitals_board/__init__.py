"""Sensors, the 1 Hz loop, saved state and telemetry for a MicroPython board.

Nothing is imported here, so that a board loads only the modules that its program names.
"""
