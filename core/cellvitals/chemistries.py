"""The numbers by which a profile names a chemistry. 0 leaves it to the gauge."""

LFP = 1
NMC = 2
NCA = 3
LCO = 4
