"""The domain's types and words."""
