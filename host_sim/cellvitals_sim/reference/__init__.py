"""The independent reference: float64 numpy over whole arrays, sharing no solver code with the core."""
