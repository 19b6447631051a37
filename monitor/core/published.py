"""The names in a folder of results, which is written by results/site.py and must never be read as an archive."""

import re

HOME = "_seat-monitor"
# Each public name and where it lies within an edition. run.json comes last: it marks the others as the product's.
ENTRIES = {
    "index.html": "index.html",
    "digest.html": "digest.html",
    "limits.xlsx": "limits.xlsx",
    "policy.csv": "tables/policy.csv",
    "upcoming.html": "upcoming.html",
    "upcoming.csv": "tables/upcoming.csv",
    "watchlist.csv": "watchlist.csv",
    "review.html": "review.html",
    "trial.html": "trial.html",
    "series": "series",
    "tables": "tables",
    "run.json": "run.json",
}
POINTER = "current.txt"  # in HOME, where there are no symbolic links: the name of the published edition
CACHE = "cache"  # in HOME: the archive's cleaned rows, kept for the next night
ROUTE_CACHE = "models"  # in HOME: each route's tables and models, kept until it is judged again


def name_page(label: str, identity: int) -> str:
    """A file name that is safe whatever the flight or route is called, and distinct whatever the file system folds."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", label)[:60].strip("-") or "series"
    return f"series/{stem}-{identity:013x}.html"
