"""The result tables on disk: their columns, their history, and publishing them atomically."""
