"""The file in which a route's tables and models wait until it is judged again, for `refit_days`.

It holds checksummed frames, each a table in Arrow's format. Nothing in it is ever run as code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.advice.changes import Change
from monitor.models.arrivals.curve import BookingCurve
from monitor.models.arrivals.parameters import Parameters
from monitor.outlook.blend import Blend
from monitor.outlook.forecaster import Forecaster
from monitor.support.frames import FrameError, FrameWriter, read_frames

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


@dataclass(frozen=True, kw_only=True)
class CachedRoute:
    """`fingerprint` stands for all that it was made from. The `tables` are unranked, and lack the outlook's.

    The `forecasters`, by series id, are stored without their fits, and `parameters` has what is needed of those.
    """

    judged_on: int
    fingerprint: str
    forecasters: Mapping[int, Forecaster]
    parameters: Mapping[int, Parameters]
    tables: Sequence[tuple[str, pa.Table]]


def write_cached(path: Path, cached: CachedRoute) -> None:
    """If it cannot be written, the route is fitted again on the next night."""
    models = [
        {"series_id": key, "forecaster": replace(forecaster, fitted=None), "parameters": cached.parameters.get(key)}
        for key, forecaster in cached.forecasters.items()
    ]
    names = [name for name, _ in cached.tables]
    header = {"judged_on": cached.judged_on, "fingerprint": cached.fingerprint, "models": models, "tables": names}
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
        models = {model["series_id"]: model for model in header["models"]}
        return CachedRoute(
            judged_on=header["judged_on"],
            fingerprint=header["fingerprint"],
            forecasters={key: _read_forecaster(model["forecaster"]) for key, model in models.items()},
            parameters={key: _read_parameters(row) for key, model in models.items() if (row := model["parameters"])},
            tables=list(zip(header["tables"], tables, strict=True)),
        )
    except (FrameError, ValueError, KeyError, TypeError, OSError, pa.ArrowException):
        return None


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
    return Parameters(**_with_arrays({**row, "curve": BookingCurve(**_with_arrays(row["curve"]))}))


def _read_forecaster(row: Mapping[str, Any]) -> Forecaster:
    return Forecaster(
        block_reasons=tuple(row["block_reasons"]),
        distance=row["distance"] and np.array(row["distance"]),
        blend=Blend(**_with_arrays(row["blend"])),
        advice=row["advice"] and [Change.from_row(change) for change in row["advice"]],
        is_taken=row["is_taken"],
    )
