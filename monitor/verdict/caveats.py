"""The caveats that do not depend on which model was fitted."""

from collections.abc import Iterator

from monitor.core.series import IDLE_DAYS, Series
from monitor.support.days import to_date
from monitor.verdict.finding import Caveat

_UNDATED_SHARE = 0.03  # of seats booked: with fewer cancelled, a full class mostly still ends at its limit
_EXPORT_LIMITS = "For a verdict, export each class's booking_limit at each checkpoint, or else its available seats."
_NO_CONTROL = (
    "The archive does not say what was on sale, so no verdict on the airline's levels is possible. Closures could not "
    "be seen: bookings are taken as demand unless the cabin filled. A class that was often shut has more demand than "
    f"is shown, and the levels for it and those above it are then too low. {_EXPORT_LIMITS}"
)
_CLOSURES_ONLY = (
    "The archive says which classes were shut, but no fixed limits account for that, so no verdict on the airline's "
    f"levels is possible. Demand allows for the closures. {_EXPORT_LIMITS}"
)
_TOTALS = (
    "The archive has total bookings only. They give an outlook in seats. For a verdict, export the bookings and limits "
    "of each class, or the fare on offer at each snapshot."
)
_FINAL_ONLY = (
    "The archive holds only the limits at departure. They have followed the bookings, so they do not show what was on "
    "sale, and no verdict can rest on them. Export a snapshot of bookings and limits at each checkpoint, with "
    "days_before or snapshot_date; or booking records, with a limits file by snapshot date. If these limits really "
    'held from the first day of sale, set control = "fixed".'
)


def word_share(share: float) -> str:
    return f"{share:.0%}" if round(100 * share) else "under 1%"


def warn_of_control(series: Series) -> Iterator[Caveat]:
    if series.control == "final_only":
        yield Caveat("final_limits_only", 1.0, _FINAL_ONLY, holds_back=True)
    if series.control == "unknown":
        message = _TOTALS if series.is_totals else _CLOSURES_ONLY if series.is_closed.any() else _NO_CONTROL
        yield Caveat("no_record_of_control", 1.0, message, holds_back=True)
        if share := float((series.nest_bookings[:, -1] > series.capacity).mean()):
            message = f"On {word_share(share)} of departures more was booked than the capacity."
            yield Caveat("beyond_capacity", share, f"{message} Check that it is the right one.")


def warn_of_reading(series: Series) -> Iterator[Caveat]:
    if text := series.diagnostics.contradiction:
        yield Caveat("contradictory_reading", 1.0, f"{text} No finding is raised until then.", holds_back=True)


def warn_of_fares(series: Series) -> Iterator[Caveat]:
    if not series.is_totals and not series.fares.any():
        message = "Every fare is 0, so no seat is worth more than another, and nothing can be judged. Export the fares."
        yield Caveat("no_fares", 1.0, message, holds_back=True)
    is_inverted = (series.fares[:, 1:] > series.fares[:, :-1]) & series.is_nest[:, :-1]
    if is_inverted.any():
        share, k = float(is_inverted.any(axis=1).mean()), int(is_inverted.sum(axis=0).argmax())
        yield Caveat(
            "fare_inversion",
            share,
            f"On {word_share(share)} of departures a class cost more than the one above it, most often the class below "
            f"{series.classes[k]}. The nesting order was kept. Correct the fares or the order: no level can mend this.",
        )


def warn_of_history(series: Series, as_of: int) -> Iterator[Caveat]:
    idle, last = float(as_of - series.days[-1]), to_date(series.days[-1])
    if series.is_discontinued(as_of):
        message = (
            f"The archive has no departure after {last}, flown or on sale, so nothing is at stake and no finding is "
            "raised. The series is judged again when it is back on sale."
        )
        yield Caveat("not_flying", idle, message, holds_back=True)
    elif idle > IDLE_DAYS:
        yield Caveat("not_flying", idle, f"The series has not flown since {last}. The verdict is as of then.")


def warn_of_undated_cancellations(series: Series, could_fill: bool) -> Iterator[Caveat]:
    """`could_fill` says that a limit may have been reached. If none was, the cancelled seats hid nothing."""
    share = series.diagnostics.undated
    if share > _UNDATED_SHARE and could_fill:
        yield Caveat(
            "cancellations",
            share,
            f"{word_share(share)} of seats booked were cancelled, and the archive does not say when. A class that "
            "filled "
            "and then lost bookings looks unfilled, so no finding is raised. Export snapshots, or booking records "
            "with a cancellation_date.",
            holds_back=True,
        )


def warn_of_convergence() -> Caveat:
    return Caveat(
        name="not_converged",
        value=1.0,
        message="The fit of the demand had not settled when it was stopped, so the loss and the advice are less sure "
        "than they look.",
    )


def warn_of_failure(cause: str) -> Caveat:
    return Caveat(
        name="audit_failed",
        value=1.0,
        message=f"The audit of this series failed tonight ({cause}). It gets no verdict and no limits, and a finding "
        "that was open stays open. Set SEAT_MONITOR_DEBUG=1 to see where it failed.",
        holds_back=True,
    )
