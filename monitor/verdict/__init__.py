"""Evidence and a demand model in; tests, money and a ranking out."""
