"""The fitted models and the fusion. They read a Reading, and know nothing of the methods."""
