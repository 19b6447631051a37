"""The analyses of a series whose limits are reset at checkpoints before departure."""
