"""Parsing is tested through `read_series`, without an audit."""

import tomllib
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from monitor.api import to_inputs
from monitor.core.settings import load_settings
from monitor.pipeline.health import refuse_if_unusable
from monitor.pipeline.reading import read_series
from monitor.results.rows import assemble_tables
from monitor.results.schema import TABLES
from monitor.support.columnar import with_columns
from monitor.verdict.tables import booking_columns, stacked_tables


@dataclass(frozen=True)
class Read:
    """`rejects`, `run` and `bookings` are as an audit gives them, less what a model adds."""

    histories: list
    rejects: pd.DataFrame
    run: dict

    @cached_property
    def bookings(self):
        rows = [{"bookings": booking_columns(series, series.is_censored)} for series in self.histories]
        table = assemble_tables(self.histories, [stacked_tables(self.histories, rows)])["bookings"]
        return with_columns(table, TABLES["bookings"].schema).to_pandas().drop(columns=["estimated_demand", "special"])


def read(archive, *, config=None, **overrides):
    """It refuses what an audit would."""
    settings = load_settings(config, **overrides)
    result = read_series(to_inputs(archive), settings)
    refuse_if_unusable(result.counts, result.description["as_of"], settings, result.description["reject_examples"])
    return Read(sorted(result.series, key=lambda series: series.place), result.rejects.to_pandas(), result.description)


def offered_config(error):
    return tomllib.loads(str(error).partition("check each value:")[2])


def follow_remedy(error, archive, **overrides):
    """Read again, with the lines of config that the error offers."""
    return read(archive, **offered_config(error), **overrides)


def assert_same_series(one, other):
    """An audit sees nothing but these, so it would give the same tables."""
    assert len(one.histories) == len(other.histories)
    for pair in zip(one.histories, other.histories, strict=True):
        _assert_same(*pair, "series")


def _assert_same(one, other, name):
    if is_dataclass(one) and type(one) is type(other):
        for entry in fields(one):
            _assert_same(getattr(one, entry.name), getattr(other, entry.name), f"{name}.{entry.name}")
    else:
        np.testing.assert_equal(one, other, err_msg=name)
