"""Limits that move, and fixed limits whose customers cancel or buy up. Both are priced by replay."""
