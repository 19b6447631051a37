"""Files in any ordinary form in; one typed history per series out, plus the rows that were left out."""
