"""Who looks after each series, by the owners setting."""

import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from monitor.core.labels import label_key, list_numbers, name_route, without_time

Owners = Mapping[str, Sequence[str]]
_Names = Mapping[str, str | None]


def is_named(pattern: str, row: _Names) -> bool:
    """Whether this is the series' route or one of its flight numbers. Only * is special, and stands for any text."""
    flights = {label_key(without_time(number)) for number in list_numbers(row)}
    names = {name_route(row["origin"], row["destination"]).upper(), *flights}
    names |= {label_key((row["carrier"] or "") + flight) for flight in flights}
    wanted = re.sub(r"[\[?]", r"[\g<0>]", label_key(pattern))
    return any(fnmatchcase(name, wanted) for name in names)


def find_owner(row: _Names, owners: Owners) -> str | None:
    """The first who names it."""
    return next(
        (name for name, patterns in owners.items() if any(is_named(pattern, row) for pattern in patterns)), None
    )


@dataclass(frozen=True, kw_only=True)
class Files:
    """The pages and downloads of the whole network or of one owner, by their paths in the results."""

    index: str = "index.html"
    digest: str = "digest.html"
    upcoming: str = "upcoming.html"
    review: str = "review.html"
    workbook: str = "limits.xlsx"
    upcoming_csv: str = "upcoming.csv"
    watchlist_csv: str = "watchlist.csv"
    policy_csv: str = "policy.csv"

    @property
    def root(self) -> str:
        """The way from these pages to the top of the results."""
        return "../" * self.index.count("/")


def owner_files(owners: Collection[str]) -> dict[str | None, Files]:
    """Each one's, and under None those of the series that nobody owns.

    A plain name gives a plain file name, which a mail job can rely on. Any other gets a hash too.
    """
    stems: dict[str | None, str] = {None: "unowned"} if owners else {}
    for name in owners:
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
        is_plain = stem == name.lower().replace(" ", "-") and stem not in stems.values()
        stems[name] = stem if is_plain else f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return {
        name: Files(
            index=f"series/worklist-{stem}.html",
            digest=f"series/digest-{stem}.html",
            upcoming=f"series/upcoming-{stem}.html",
            review=f"series/review-{stem}.html",
            workbook=f"series/limits-{stem}.xlsx",
            upcoming_csv=f"series/upcoming-{stem}.csv",
            watchlist_csv=f"series/watchlist-{stem}.csv",
            policy_csv=f"series/policy-{stem}.csv",
        )
        for name, stem in stems.items()
    }
