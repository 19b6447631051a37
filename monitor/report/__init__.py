"""Results in, HTML out. Reads nothing but the stored results."""
