"""The audit of legs that are run by bid prices."""
