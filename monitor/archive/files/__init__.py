"""Files in any ordinary form to staged rows."""
