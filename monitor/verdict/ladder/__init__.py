"""Fare ladders: what one step up or down would gain."""
