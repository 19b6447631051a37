"""Demand as in the paper: one distribution for each class and departure, with no time in it."""
