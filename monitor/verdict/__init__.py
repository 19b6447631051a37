"""Fitted models in; tests, money and a ranking out."""
