"""Demand as requests that arrive over the booking horizon, by interval and class."""
