"""Settles day-or-month order and the decimal mark from whole columns, or asks for the setting."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from monitor.archive import dates, numerals
from monitor.support.errors import InputError

_ADVICE = {
    "date_order": ("could be day first or month first", '"day-first" or "month-first"'),
    "decimal": ("could have a decimal mark or a thousands mark", '"point" or "comma"'),
}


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
            options = dates.readings(text) if is_date else numerals.readings(text)[0]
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
    return {reading for one in clues for reading in one.proven}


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
    doubt, choices = _ADVICE[clues.setting]
    both = " and ".join(f"'{text}'" for text in clues.proven.values())
    mixed = f" The file has both {both}." if both else ""
    raise InputError(f"{place}: {clues.open_example} {doubt}.{mixed} Set {clues.setting} = {choices} in the config.")
