"""Censored bookings in, a demand distribution per class and departure out. Arrays only."""
