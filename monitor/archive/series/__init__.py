"""Staged rows to cleaned series, and rejects."""
