"""Simulated airlines with known truth, for the demo, the tests, the accuracy study and the benchmarks."""
