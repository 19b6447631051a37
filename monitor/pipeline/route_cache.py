"""The file in which a route's tables and models wait until it is judged again, for `refit_days`.

It holds checksummed frames, each a table in Arrow's format. Nothing in it is ever run as code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.advice.changes import Change
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.parameters import Parameters
from monitor.models.arrivals.shoppers import Shoppers
from monitor.outlook.blend import Blend
from monitor.outlook.forecast import Forecast, Gains
from monitor.outlook.forecaster import Forecaster
from monitor.outlook.reuse import Simulated
from monitor.support.frames import FrameError, FrameWriter, read_frames

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


@dataclass(frozen=True, kw_only=True)
class CachedRoute:
    """`fingerprint` stands for all that it was made from. The mappings are by series id.

    The `tables` are unranked, and lack the outlook's. The `forecasters` are stored without their fits: `parameters`
    has what is needed of every fit, and the series in `forecast_ids` had one for their forecaster.
    A route with an unsettled verdict keeps only its parameters, as the start of the next night's fit.
    """

    judged_on: int
    fingerprint: str
    parameters: Mapping[int, Parameters]
    forecasters: Mapping[int, Forecaster] = field(default_factory=dict)
    forecast_ids: Sequence[int] = ()
    simulated: Mapping[int, Simulated] = field(default_factory=dict)
    tables: Sequence[tuple[str, pa.Table]] = ()


def write_cached(path: Path, cached: CachedRoute) -> None:
    """If it cannot be written, the next night finds what was there before, or fits the route from nothing."""
    header = {
        "judged_on": cached.judged_on,
        "fingerprint": cached.fingerprint,
        "parameters": _to_rows(cached.parameters),
        "forecasters": _to_rows({key: replace(own, fitted=None) for key, own in cached.forecasters.items()}),
        "forecast_ids": cached.forecast_ids,
        "simulated": _to_rows(cached.simulated),
        "tables": [name for name, _ in cached.tables],
    }
    with FrameWriter(path) as writer:
        for table in (pa.Table.from_pylist([_to_plain(header)]), *(table for _, table in cached.tables)):
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=_PACKED) as stream:
                stream.write_table(table)
            writer.add(sink.getvalue())


def read_cached(path: Path) -> CachedRoute | None:
    """None if the file is missing, damaged, or not one that this version writes."""
    try:
        first, *tables = (pa.ipc.open_stream(frame).read_all() for frame in read_frames(path))
        [header] = first.to_pylist()
        return CachedRoute(
            judged_on=header["judged_on"],
            fingerprint=header["fingerprint"],
            parameters={row["series_id"]: _read_parameters(row["record"]) for row in header["parameters"]},
            forecasters={row["series_id"]: _read_forecaster(row["record"]) for row in header["forecasters"]},
            forecast_ids=header["forecast_ids"],
            simulated={row["series_id"]: _read_simulated(row["record"]) for row in header["simulated"]},
            tables=list(zip(header["tables"], tables, strict=True)),
        )
    except (FrameError, ValueError, KeyError, TypeError, OSError, pa.ArrowException):
        return None


def _to_rows(by_id: Mapping[int, Any]) -> list[dict[str, Any]]:
    return [{"series_id": key, "record": record} for key, record in by_id.items()]


def _to_plain(value: Any) -> Any:
    """Records and arrays as the dictionaries and lists that Arrow takes."""
    if is_dataclass(value):
        value = {entry.name: getattr(value, entry.name) for entry in fields(value)}
    if isinstance(value, dict):
        return {name: _to_plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_to_plain(part) for part in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _with_arrays(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in row.items()}


def _read_parameters(row: Mapping[str, Any]) -> Parameters:
    curve, shoppers = BookingCurve(**_with_arrays(row["curve"])), row["shoppers"]
    return Parameters(
        **_with_arrays({**row, "curve": curve, "shoppers": shoppers and Shoppers(**_with_arrays(shoppers))})
    )


def _read_simulated(row: Mapping[str, Any]) -> Simulated:
    forecast = row["forecast"]
    gains = {name: Gains(**_with_arrays(forecast[name])) for name in ("programme_gains", "advice_gains")}
    return Simulated(**_with_arrays({**row, "forecast": Forecast(**_with_arrays(forecast | gains))}))


def _read_forecaster(row: Mapping[str, Any]) -> Forecaster:
    return Forecaster(
        block_reasons=tuple(row["block_reasons"]),
        distance=row["distance"] and np.array(row["distance"]),
        blend=Blend(**_with_arrays(row["blend"])),
        advice=row["advice"] and [Change.from_row(change) for change in row["advice"]],
        is_taken=row["is_taken"],
    )
