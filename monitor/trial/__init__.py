"""Randomised trials of the advice: the plan, and its read-out."""
