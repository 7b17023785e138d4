"""Benchmarks. Each module has `main(argv) -> int` and prints its figures."""
