"""The queries of sql/ in plain DuckDB, with none of the product's code between them and the files."""

import duckdb
import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.support.resources import SQL
from tests.support import network, paper, paper_demand, with_limits

COUNTED = ["nest", "departures", "protection", "fare_ratio", "fill_reached", "last_seat_value", "next_fare"]


def plain(script, **variables):
    connection = duckdb.connect()
    for name, value in (variables | {"sql": SQL}).items():
        connection.execute(f"set variable {name} = '{value}'")
    connection.execute((SQL / "standalone" / f"{script}.sql").read_text())
    return connection


def on_history(frame, folder):
    frame.sample(frac=1, random_state=0).to_parquet(folder / "history.parquet", index=False)
    return plain("on_history", history=folder / "history.parquet").sql("from nests order by series_id, nest").df()


def assert_same(counted, audited):
    np.testing.assert_allclose(counted[COUNTED].to_numpy(float), audited[COUNTED].to_numpy(float), rtol=1e-12)


HISTORIES = {
    "a network with swaps": lambda: network(["none", "over", "weekdays"], departures=90, swaps=0.2).to_pandas(),
    "booking limits alone": lambda: with_limits(paper(90)).drop(columns="capacity"),
    "true demand": lambda: paper(90).assign(demand=paper_demand(90).ravel()),
    "ranks against the fares": lambda: paper(90, fares=(700.0, 1000.0, 600.0)).assign(class_rank=[1, 2, 3] * 90),
    "levels that do not nest": lambda: paper(90, (50, 50)).assign(protection=pd.array([50, 30, None] * 90)),
    "a class missing on some days": lambda: paper(90).drop(index=[1, 16, 44]),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_a_plain_history_gives_the_audits_figures(name, tmp_path):
    frame = HISTORIES[name]()
    counted = on_history(frame, tmp_path)
    audited = monitor.audit(frame, protection="cumulative").nests.sort_values(["flight", "nest"], ignore_index=True)
    assert_same(counted, audited)
    assert audited.fill_exceeded.between(counted.exceeded_at_least, counted.exceeded_at_most).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: pd.concat([frame, frame[:1]]), "ZZ1 has Y twice on 2025-05-22"),
        (lambda frame: frame.assign(bookings=frame.bookings.where(frame.index != 4)), "empty cell on 2025-05-23"),
        (lambda frame: frame.drop(columns="protection"), "empty cell"),
    ],
)
def test_a_history_that_would_be_misread_is_refused(spoil, message, tmp_path):
    with pytest.raises(duckdb.Error, match=message):
        on_history(spoil(paper()), tmp_path)


@pytest.mark.parametrize("results", ["published", "replayed"])
def test_published_results_give_the_audits_figures(results, request):
    out = request.getfixturevalue(results)
    counted = plain("on_results", results=out).sql("from nests order by series_id, nest").df()
    assert_same(counted, pd.read_parquet(out / "tables/nests.parquet").sort_values(["series_id", "nest"]))
