"""Distributions and fares in, protection levels and expected revenue out. Arrays only."""
