"""`make bench`: the product beside three baselines, as ratios measured in one run. All data is simulated."""
