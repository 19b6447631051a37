"""What is missing or unclear in the input, gathered so that one run can list it all with the config that mends it."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.support.errors import InputError
from monitor.support.text import listed


@dataclass(frozen=True)
class InputIssue:
    """`settings` and `columns` map a key of the config to the TOML values that could mend it, the likeliest first."""

    place: str
    message: str
    settings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)


class InputIssueError(InputError):
    """The input cannot be read until these issues are settled."""

    def __init__(self, issues: Sequence[InputIssue]) -> None:
        super().__init__(issues)
        self.issues = issues

    def __str__(self) -> str:
        lines = config_lines(self.issues)
        heading = ["Lines for the config (--config FILE); check each value:"] if lines else []
        return "\n".join([*word_issues(self.issues), *heading, *(f"  {line}" for line in lines)])


def quoted(*texts: str) -> list[str]:
    """Each text as a TOML string."""
    return [json.dumps(text, ensure_ascii=False) for text in texts]


def word_issues(issues: Iterable[InputIssue]) -> list[str]:
    """A line for each issue, naming the files that share it. Examples in brackets are those of the first file."""
    alike: dict[str, tuple[str, dict[str, None]]] = {}
    for issue in issues:
        alike.setdefault(re.sub(r"\('.*?'\)", "", issue.message), (issue.message, {}))[1][issue.place] = None
    return [f"{listed(places, 3)}: {message}" if any(places) else message for message, places in alike.values()]


def config_lines(issues: Sequence[InputIssue]) -> list[str]:
    """TOML with the likeliest value of each key, and the others in a comment."""

    def lines(tables: Iterable[Mapping[str, Sequence[str]]]) -> list[str]:
        choices = {key: values for table in tables for key, values in table.items() if values}
        return [
            f"{key} = {first}" + f"  # or {', '.join(others)}" * bool(others)
            for key, (first, *others) in choices.items()
        ]

    columns = lines(issue.columns for issue in issues)
    return lines(issue.settings for issue in issues) + ["[columns]"] * bool(columns) + columns
