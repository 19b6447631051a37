"""What to tell the user of a field that a table lacks: the columns that could be it, and the other ways out."""

import re
from collections.abc import Iterator, Sequence

from monitor.archive.files import dates, rivals
from monitor.archive.files.meanings import MOST_OFFERED, candidates, speaks_of
from monitor.archive.files.source import Source
from monitor.core.fields import FILE_NAME, TIME_FIELDS
from monitor.core.input_issues import InputIssue, quoted
from monitor.core.settings import Settings


def find_missing_fields(source: Source, missing: Sequence[str], role: str, settings: Settings) -> Iterator[InputIssue]:
    """An issue for each missing field, with only such remedies as this table allows, and one that lists its columns."""
    if len(source.columns) == 1 and source.unit == "line":
        message = f"its header is one column, '{source.columns[0][:80]}'. Set separator to the mark between its names."
        marks = sorted(set(re.findall(r"[^\w\"\x80-\U0010ffff]", source.columns[0])), key=source.columns[0].count)
        if marks:
            yield InputIssue(source.place, message, settings={"separator": quoted(*marks[::-1][:MOST_OFFERED])})
            return
    taken: set[str] = set()
    if missing and role == "archive" and not source.fields & set(TIME_FIELDS):
        for name in (name for name in TIME_FIELDS if name not in missing):
            if not taken and name not in settings.columns and (choices := candidates(source, name, is_hinted=True)):
                taken.update(choices)
                rows = "bookings" if name == "booking_date" else "snapshots"
                message = f"'{choices[0]}' looks like {name}. If the rows are {rows}, name it under [columns]."
                yield InputIssue(source.place, message, columns={name: quoted(*choices)})
    hinted = {header for name in missing for header in candidates(source, name, is_hinted=True)}
    hinted |= set(source.possible_flights) if list(missing) == ["flight"] else set()
    for name in missing:
        others = [header for header in candidates(source, name) if header not in hinted]
        others = source.possible_flights if name == "flight" else others
        choices = [header for header in candidates(source, name, is_hinted=True) or others if header not in taken]
        is_likely = bool(choices) and (choices[0] in hinted or name not in ("capacity", "flight"))
        remedies = [_word_remedy(name, settings.columns.get(name), bool(choices))]
        if choices and name == "flight" and choices[0] in source.possible_flights:
            remedies.insert(0, f"Rows of one date and class differ in '{choices[0]}', as flights would.")
        remedies += _list_other_remedies(source, name, settings) if role == "archive" else []
        columns = {name: quoted(*choices[: MOST_OFFERED * is_likely], *[""] * (name == "flight"))}
        columns |= rivals.suggest_stay(source, choices[0]) if choices and name == "departure_date" else {}
        taken.update(choices[: 1 * is_likely])
        seats = {"# capacity": ["SEATS"]} if name == "capacity" and not is_likely else {}
        yield InputIssue(source.place, f"no column for {name}. {' '.join(remedies)}", settings=seats, columns=columns)
    if missing:
        yield InputIssue(
            source.place, f"its columns are: {', '.join(header[:60] for header in source.columns) or 'none'}."
        )


def _word_remedy(name: str, configured: str | None, has_choices: bool) -> str:
    if configured == FILE_NAME:
        return "[columns] takes it from the file's name, which has no date or several. Rename it, as in 2026-01-05.csv."
    if configured:
        return f"[columns] names '{configured}' for it, which is not in the file. Correct that line, or add the column."
    if configured == "":
        return f'It is needed here, so take {name} = "" out of [columns], and name its header there or add it.'
    return "Name its header under [columns], or add it." if has_choices else "Add it."


def _list_other_remedies(source: Source, name: str, settings: Settings) -> list[str]:
    """Those that the config has not taken already, and that suit this table."""
    is_unset = name not in settings.columns
    remedies = {
        "flight": {'If the file is all one series, set flight = "" under [columns].': True},
        "departure_date": {
            'A date in three columns is given as "YEAR + MONTH + DAY", with their headers.': is_unset,
            f'The date in the name of the file is given as "{FILE_NAME}".': is_unset and is_dated_by_name(source),
        },
        "snapshot_date": {
            "Snapshots need it or days_before. It can also be in the name of each file, as in 2026-01-05.csv.": is_unset
        },
        "fare_class": {
            "A column for each class is headed like Sold Y or Y_AU.": is_unset,
            'For total bookings by snapshot, add fare_offered, or set fare_class = "" for an outlook alone.': is_unset,
        },
        "bookings": {
            'If each row is one seat booked, set grain = "records".': not _are_quotes(source),
            "The rows look like fares on offer, and an audit needs the seats that were sold.": _are_quotes(source),
        },
        "fare": {"Fares can come from their own file with --fares.": not settings.fares},
        "capacity": {
            "If it never changes, set capacity to the number of seats.": True,
            "It can also come with --limits.": not settings.limits,
        },
    }
    return [remedy for remedy, is_suited in remedies.get(name, {}).items() if is_suited]


def is_dated_by_name(source: Source) -> bool:
    return dates.find_date(source.file.location) is not None


def _are_quotes(source: Source) -> bool:
    """Whether the table speaks of what was on offer, and not of who bought or when."""
    if any(speaks_of(header, "sale") for header in source.samples):
        return False
    is_of_offers = any(speaks_of(header, "quote") for header in source.columns)
    return is_of_offers or source.is_price_list or bool(source.fields & {"available", "fare_offered", "snapshot_date"})
