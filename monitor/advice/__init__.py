"""The one advice that every page, file, follow-up and trial reads: what it is, what it does, and how it is said."""
