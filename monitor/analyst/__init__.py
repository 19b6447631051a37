"""Ad-hoc SQL and what-ifs on stored results."""
