"""The analyses of a series that keeps one set of limits for each departure, as in the paper."""
