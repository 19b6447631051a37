"""What happened, from counts alone: no demand model and no verdict is needed. The queries are in sql/review/."""
