"""Audit the seat protection levels of an airline from its booking history."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.7.0"
__all__ = ["Audit", "InputError", "Settings", "audit", "connect", "optimize", "plan_trial", "simulate", "what_if"]

if TYPE_CHECKING:
    from monitor.analyst.connection import connect
    from monitor.analyst.whatif import what_if
    from monitor.api import Audit, audit, plan_trial
    from monitor.core.settings import Settings
    from monitor.policy.leg import optimize
    from monitor.simulation.archive import simulate
    from monitor.support.errors import InputError

_HOMES = {
    "Audit": "api",
    "InputError": "support.errors",
    "Settings": "core.settings",
    "audit": "api",
    "connect": "analyst.connection",
    "optimize": "policy.leg",
    "plan_trial": "api",
    "simulate": "simulation.archive",
    "what_if": "analyst.whatif",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` does not wait for the numerical libraries.
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(f"monitor.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
