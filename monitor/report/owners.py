"""The owners who get pages and downloads of their own flights."""

from dataclasses import dataclass

from monitor.core.owners import Files, owner_files
from monitor.results.store import Results


@dataclass(frozen=True, kw_only=True)
class Owner:
    title: str
    files: Files
    series: frozenset[int]


def list_owners(results: Results) -> list[Owner]:
    """The series that nobody owns count as one more, if there are any."""
    rows, owners = results.table("series", ["series_id", "owner"]).to_pylist(), []
    for name, files in owner_files(results.run["settings"].get("owners", ())).items():
        series = frozenset(row["series_id"] for row in rows if row["owner"] == name)
        if name or series:
            owners.append(Owner(title=name or "No owner", files=files, series=series))
    return owners
