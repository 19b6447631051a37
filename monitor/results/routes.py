"""The routes table, which adds up the ranked series."""

import pyarrow as pa

from monitor.core.labels import series_label
from monitor.core.published import name_page
from monitor.support.database import Database


def routes_table(series: pa.Table) -> pa.Table:
    """A series without a route is its own, and its page stands for the route's."""
    routes = Database().query("report/routes", series=series)
    rows = routes.select(["series_id", "carrier", "flight", "origin", "destination", "cabin"]).to_pylist()
    labels = [
        series_label([row["carrier"], row["flight"], row["origin"], row["destination"], row["cabin"]]) for row in rows
    ]
    pages = [
        None if row["flight"] else name_page(label, row["series_id"]) for label, row in zip(labels, rows, strict=True)
    ]
    return routes.append_column("route", pa.array(labels, pa.string())).append_column(
        "page", pa.array(pages, pa.string())
    )
