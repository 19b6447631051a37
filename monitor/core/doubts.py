"""What is missing or doubtful in the input, gathered so that one run can list it all with the config that mends it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.support.errors import InputError
from monitor.support.text import listed


@dataclass(frozen=True)
class Doubt:
    """`settings` and `columns` map a key of the config to the TOML values that could mend it, the likeliest first."""

    place: str
    message: str
    settings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


class DoubtError(InputError):
    """The input cannot be read until these doubts are settled."""

    def __init__(self, doubts: Sequence[Doubt]) -> None:
        super().__init__(doubts)
        self.doubts = doubts

    def __str__(self) -> str:
        lines = config_lines(self.doubts)
        heading = ["Lines for the config (--config FILE); check each value:"] if lines else []
        return "\n".join([*doubts_in_words(self.doubts), *heading, *(f"  {line}" for line in lines)])


def quoted(*texts: str) -> list[str]:
    """Each text as a TOML string."""
    return [json.dumps(text, ensure_ascii=False) for text in texts]


def doubts_in_words(doubts: Iterable[Doubt]) -> list[str]:
    """A line for each doubt, naming the files that share it."""
    places: dict[str, dict[str, None]] = {}
    for doubt in doubts:
        places.setdefault(doubt.message, {})[doubt.place] = None
    return [f"{listed(own, 3)}: {message}" if any(own) else message for message, own in places.items()]


def config_lines(doubts: Sequence[Doubt]) -> list[str]:
    """TOML with the likeliest value of each key, and the others in a comment."""

    def lines(tables: Iterable[Mapping[str, Sequence[str]]]) -> list[str]:
        choices = {key: values for table in tables for key, values in table.items() if values}
        return [
            f"{key} = {first}" + f"  # or {', '.join(others)}" * bool(others)
            for key, (first, *others) in choices.items()
        ]

    columns = lines(doubt.columns for doubt in doubts)
    return lines(doubt.settings for doubt in doubts) + ["[columns]"] * bool(columns) + columns
