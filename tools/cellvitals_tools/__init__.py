"""The command line, calibration, reports, build and deploy, and the benchmarks."""
