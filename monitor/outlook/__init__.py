"""What the audit has learnt, applied to the departures that are still on sale."""
