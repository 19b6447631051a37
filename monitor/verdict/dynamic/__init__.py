"""The analyses that follow a series through its booking horizon, and price other limits by replaying it.

They serve limits that are reset at checkpoints, and fixed limits whose customers cancel or buy up.
"""
