"""Flights that share customers: one who is refused on a flight may take another of the route on the same day."""
