"""Screens samples, averages them into blocks and names the phase. Fills one Block."""
