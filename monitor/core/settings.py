"""Every setting, with its default and its bounds, and the TOML file that can hold them."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from monitor.core import setting_values as kinds
from monitor.core.bounds import MAX_SEATS
from monitor.core.fields import FIELDS
from monitor.core.setting_values import within
from monitor.support.errors import InputError, first_line, suggestion
from monitor.support.text import decoded

_CENTURY = 36_500  # days


@dataclass(frozen=True)
class Settings:
    """Field names are the keys of docs/reference/configuration.md. A bad value raises InputError."""

    as_of: kinds.AsOf | None = None
    window: Annotated[int, within(1, _CENTURY)] = 730
    fares: kinds.Address | None = None
    limits: kinds.Address | None = None
    false_discovery_rate: Annotated[float, within(1e-9, 0.5)] = 0.05
    materiality_pct: Annotated[float, within(0.0, 100.0)] = 0.25
    min_departures: Annotated[int, within(5, 100_000)] = 28
    demand_model: Literal["parametric", "kaplan-meier"] = "parametric"
    max_reject_share: Annotated[float, within(0.0, 1.0)] = 0.1
    grain: Literal["auto", "classes", "snapshots", "intervals", "records"] = "auto"
    protection: Literal["auto", "cumulative", "per-class", "limits"] = "auto"
    nesting: Literal["auto", "standard", "threshold", "theft", "one_fare"] = "auto"
    date_order: Literal["auto", "day-first", "month-first"] = "auto"
    decimal: kinds.Decimal = "auto"
    encoding: kinds.Encoding | None = None
    timezone: kinds.TimeZone | None = None
    sheet: str | None = None
    currency: str | None = None
    charts: Annotated[int, within(0, 1_000_000)] | None = None
    stale_days: Annotated[int, within(0, _CENTURY)] = 3
    history_days: Annotated[int, within(1, _CENTURY)] = 730
    workers: Annotated[int, within(0, 1024)] = 0
    batch_rows: Annotated[int, within(100, 1_000_000_000)] = 300_000
    memory_limit: kinds.Size = "1GB"
    scheduler: kinds.Address | None = None
    s3_endpoint: kinds.Address | None = None
    columns: kinds.ColumnsSetting = field(default_factory=dict)
    statuses: kinds.Statuses = field(default_factory=dict)
    acknowledge: kinds.Acknowledgements = ()
    control: Literal["auto", "fixed", "moving", "final_only", "unknown", "bid_price"] = "auto"
    frat5: kinds.Frat5 = (1.2, 2.5)  # the cautious end of the trade's curves
    denied_boarding_cost: Annotated[float, within(0.0, 1e12)] | None = None
    denied_boarding_risk: Annotated[float, within(1e-6, 0.5)] | None = None
    horizon: Annotated[int, within(0, 730)] = 90
    forecast_days: Annotated[int, within(0, _CENTURY)] = 56
    special_dates: kinds.SpecialDateEntries = ()
    separator: kinds.Separator | None = None
    days_count: Literal["auto", "down", "up"] = "auto"
    departure_times: Literal["auto", "apart", "together"] = "auto"
    capacity: Annotated[int, within(1, MAX_SEATS)] | None = None
    cache: Annotated[bool, Field(strict=True, description="true or false")] = True
    max_failed_share: Annotated[float, within(0.0, 1.0)] = 0.1
    renumbered: kinds.Renumberings = ()
    country: kinds.Country | None = None
    trial: kinds.Address | None = None
    trial_blocks: Literal["days", "weeks"] = "days"
    refit_days: Annotated[int, within(1, 28)] = 1
    owners: kinds.OwnersSetting = field(default_factory=dict)
    report_url: kinds.ReportUrl | None = None
    end_trial: str | None = None
    time_format: Literal["auto", "hhmm", "h.mm", "days", "hours"] = "auto"

    def __post_init__(self) -> None:
        for name, validate in _validators().items():
            object.__setattr__(self, name, validate(getattr(self, name)))
        if self.denied_boarding_cost is not None and self.denied_boarding_risk is not None:
            raise InputError("Set denied_boarding_cost or denied_boarding_risk, not both.")


@cache
def _validators() -> dict[str, Callable[[Any], Any]]:
    return {entry.name: kinds.make_validator(entry.name, entry.type) for entry in fields(Settings)}


def load_settings(config: str | Path | Settings | None = None, **overrides: Any) -> Settings:
    """The defaults, then the config, then the overrides that are not None."""
    settings = config if isinstance(config, Settings) else Settings() if config is None else _read(Path(config))
    return _changed(settings, {key: value for key, value in overrides.items() if value is not None})


def _changed(settings: Settings, values: dict[str, Any]) -> Settings:
    for key in values:
        if key not in _validators():
            raise InputError(f"Unknown setting '{key}'. {suggestion(key, _validators())}")
    return replace(settings, **values)


def _refuse_misplaced(columns: object) -> None:
    """A setting that is added at the end of a config falls under its last heading."""
    for key, value in columns.items() if isinstance(columns, dict) else ():
        if key in _validators() and not (key in FIELDS and isinstance(value, str)):
            raise InputError(f"{key} is a setting, and is under [columns]. Move its line above the first heading.")


def _read(path: Path) -> Settings:
    try:
        values = tomllib.loads(decoded(path.read_bytes()))
        _refuse_misplaced(values.get("columns"))
        settings = _changed(Settings(), values)
    except OSError as error:
        raise InputError(f"Cannot read the config file {path}: {error.strerror}. Check --config.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        is_repeated = "twice" in str(error) or "overwrite" in str(error)
        remedy = "Give each heading once, and each key once under it." if is_repeated else "Correct it there."
        raise InputError(f"{path} is not valid UTF-8 TOML: {first_line(error)}. {remedy}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    joined = {"fares": settings.fares, "limits": settings.limits, "trial": settings.trial}
    return _changed(settings, {key: path.parent / name for key, name in joined.items() if name and "://" not in name})
