"""Estimators with no airline in them."""
