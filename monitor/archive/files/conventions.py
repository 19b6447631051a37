"""Settles from whole columns how dates, times and numbers are written and days count, or asks for the setting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.archive.files import dates, numerals, times
from monitor.core.input_issues import InputIssue, InputIssueError, quoted
from monitor.core.labels import with_time

_ADVICE = {
    "date_order": ("could be day first or month first", ("day-first", "month-first")),
    "decimal": ("could have a decimal mark or a thousands mark", ("point", "comma")),
}
_AFTER_DEPARTURE_DAYS = 14  # no export goes on taking snapshots for longer after the flight has left


@dataclass
class Clues:
    """What a file's text shows about one setting: an example per reading that it proves, and one that is open."""

    setting: str
    proven: dict[str, str] = field(default_factory=dict)
    open_example: str | None = None
    habit: str | None = None
    has_habit: bool = True

    def observe(self, header: str, values: Sequence[str], separator: str | None) -> None:
        is_date = self.setting == "date_order"
        undecided = []
        for text in values:
            if text.isdigit():
                continue
            options = dates.read_date(text) if is_date else numerals.read_number(text)[0]
            if len(options) == 1:
                self.proven.setdefault(next(iter(options)), text)
            elif len(set(options.values())) > 1:
                undecided.append(text)
        if undecided:
            self.open_example = self.open_example or f"'{undecided[0]}' in column '{header}'"
            usual = all(map(dates.is_dotted, undecided)) if is_date else numerals.settled_by_habit(values, separator)
            self.has_habit &= usual
            self.habit = ("day-first" if is_date else "point") if self.has_habit else None


def proven_by(clues: Iterable[Clues]) -> set[str]:
    """The readings that any of these files proves."""
    return {reading for clue in clues for reading in clue.proven}


def settle(clues: Clues, configured: str, elsewhere: set[str], place: str) -> str | None:
    """The reading for a file's open values: by the setting, by the file, by the other files, then by habit."""
    if configured != "auto":
        return configured
    if clues.open_example is None:
        return None
    for proof in (set(clues.proven), elsewhere):
        if len(proof) == 1:
            return next(iter(proof))
        if proof:
            break
    else:
        if clues.habit:
            return clues.habit
    issue, choices = _ADVICE[clues.setting]
    both = " and ".join(f"'{text}'" for text in clues.proven.values())
    mixed = f" The file has both {both}." if both else ""
    values = quoted(*choices)
    message = f"{clues.open_example} {issue}.{mixed} Set {clues.setting} = {' or '.join(values)} in the config."
    raise InputIssueError([InputIssue(place, message, settings={clues.setting: values})])


def settle_times(clues: Mapping[str, Sequence[str]], configured: str) -> tuple[str, InputIssue | None]:
    """The format of the times that are bare numbers, given each file's clues, and the question if that is a guess."""
    if configured != "auto":
        return configured, None
    likeliest, *others = formats = times.list_formats({text for texts in clues.values() for text in texts})
    for place, texts in clues.items() if others else ():
        for text in texts:
            minutes = times.read_time(text)
            if len({minutes[name] for name in formats if name in minutes}) > 1:
                choices = (
                    f'{with_time("", minutes[name]).strip()} (time_format = "{name}")'
                    for name in formats
                    if name in minutes
                )
                message = f"the departure time '{text}' could be {' or '.join(choices)}. Set the right one."
                return likeliest, InputIssue(place, message, settings={"time_format": quoted(*formats)})
    return likeliest, None


def departure_count(spans: Mapping[str, tuple[float, float]], configured: str) -> float | None:
    """For a days_before that counts upwards, its value on the day of departure; None if it counts down.

    `spans` has the column's least and greatest value in each file. Days that run from well below 0 up to it count
    upwards, and so does a 1 after them, on the day after departure.
    """
    if not spans or configured == "down":
        return None
    least, most = min(low for low, _ in spans.values()), max(high for _, high in spans.values())
    if configured == "up":
        return 0 if least < 0 else most
    if most <= 1 and least < -1:
        return 0
    for place, (low, high) in spans.items():
        if high <= 1 and low < -_AFTER_DEPARTURE_DAYS:
            message = (
                f"its days_before count up from {low:g}, but other files' count down from {most:g}. Export them "
                'alike. If these rows really are from after departure, set days_count = "down".'
            )
            raise InputIssueError([InputIssue(place, message)])
    return None
