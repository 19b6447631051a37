"""The file in which a route's tables and models wait until it is judged again, for `refit_days`.

It holds checksummed frames: a header in JSON, then each table in Arrow's format. Nothing in it is ever run as code.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.advice.changes import Change
from monitor.models.arrivals.carried import Parameters
from monitor.models.arrivals.curve import BookingCurve
from monitor.outlook.blend import Blend
from monitor.outlook.forecaster import Forecaster
from monitor.policy.priced_fit import PricedFit
from monitor.support.arrays import Floats
from monitor.support.frames import FrameError, FrameWriter, read_frames

_PACKED = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


@dataclass(frozen=True, kw_only=True)
class KeptModel:
    """A `Forecaster` without its departures."""

    bars: tuple[str, ...]
    parameters: Parameters | None
    distance: Floats | None
    blend: Blend
    advice: Sequence[Change] | None
    is_taken: bool

    @classmethod
    def of(cls, forecaster: Forecaster) -> "KeptModel":
        parameters = Parameters.of(forecaster.fitted) if forecaster.fitted else None
        same = {name: value for name, value in vars(forecaster).items() if name != "fitted"}
        return cls(parameters=parameters, **same)

    def forecaster(self, fitted: PricedFit | None) -> Forecaster:
        same = {name: value for name, value in vars(self).items() if name != "parameters"}
        return Forecaster(fitted=fitted, **same)


@dataclass(frozen=True, kw_only=True)
class KeptRoute:
    """`fingerprint` stands for all that it was made from. The `tables` are unranked, and lack the outlook's."""

    judged_on: int
    fingerprint: str
    models: Mapping[int, KeptModel]
    tables: Sequence[tuple[str, pa.Table]]


_KINDS = {kind.__name__: kind for kind in (KeptModel, Parameters, BookingCurve, Blend, Change)}


def write_kept(path: Path, kept: KeptRoute) -> None:
    """If it cannot be written, the route is fitted again on the next night."""
    header = [kept.judged_on, kept.fingerprint, list(kept.models.items()), [name for name, _ in kept.tables]]
    with FrameWriter(path) as writer:
        writer.add(json.dumps(header, default=_as_json).encode())
        for _, table in kept.tables:
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=_PACKED) as stream:
                stream.write_table(table)
            writer.add(sink.getvalue())


def read_kept(path: Path) -> KeptRoute | None:
    """None if the file is missing, damaged, or not one that this version writes."""
    try:
        header, *frames = read_frames(path)
        judged_on, fingerprint, models, names = json.loads(header, object_hook=_from_json)
        tables = [(name, pa.ipc.open_stream(frame).read_all()) for name, frame in zip(names, frames, strict=True)]
        return KeptRoute(judged_on=int(judged_on), fingerprint=fingerprint, models=dict(models), tables=tables)
    except (FrameError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None


def _as_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return {"type": "array", "dtype": value.dtype.str, "shape": value.shape, "hex": value.tobytes().hex()}
    return {"type": type(value).__name__, **{entry.name: getattr(value, entry.name) for entry in fields(value)}}


def _from_json(own: dict[str, Any]) -> Any:
    if (kind := own.pop("type")) == "array":
        return np.frombuffer(bytearray.fromhex(own["hex"]), own["dtype"]).reshape(own["shape"])
    return _KINDS[kind](**own)
