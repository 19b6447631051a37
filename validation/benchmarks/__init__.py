"""`make bench`: the product beside its baselines, as ratios measured in one run. All data is simulated."""
