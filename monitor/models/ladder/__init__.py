"""Demand on a ladder of fares without fences, where every customer takes the cheapest fare on sale."""
