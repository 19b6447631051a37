"""Demand models: fitted to a route's censored bookings, stored, loaded and sampled. They judge nothing."""
