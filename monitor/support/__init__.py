"""Plumbing with no airline in it."""
