"""What a flight's advice, or a trial's plan, makes of the limits in force on its departures on sale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.advice.changes import BY_PROGRAMME, FARE_STEP, SCALE, Advice, Change, Controls, apply, on_weekday
from monitor.advice.plan_cells import read_cells
from monitor.core.series import Series
from monitor.core.trialled import Trialled
from monitor.outlook.simulation import Simulation
from monitor.policy.selling import HALF, Rule
from monitor.support.arrays import Flags, Floats, Ints
from monitor.verdict.dynamic.protections import PRIOR_SEATS

_LOADED_SHARE = 0.5  # of a change: limits in force that are nearer to it than to the usual ones have it in them


@dataclass(frozen=True)
class DepartureAdvice:
    """One departure's advice, and the day on which that was first given, if it was before tonight."""

    advice: tuple[Change, ...] = ()
    since: int | None = None


def assign_advice(on_sale: Series, advice: Advice, since: int | None, trialled: Trialled) -> list[DepartureAdvice]:
    """By departure. While a trial runs, only its plan changes anything on the flight."""
    if not trialled.is_running:
        return [DepartureAdvice(tuple(on_weekday(advice, weekday + 1)), since) for weekday in on_sale.weekdays.tolist()]
    rows: Mapping[int, Mapping[str, int]] = trialled.planned
    return [
        DepartureAdvice(tuple(read_cells(rows[day], on_sale.classes)), rows[day]["drawn_on"])
        if day in rows
        else DepartureAdvice()
        for day in on_sale.days.tolist()
    ]


@dataclass(frozen=True, kw_only=True)
class Advised:
    """Arrays are by departure, or [departure, class]. `flown` has the checkpoints that the advice names.

    `is_taken` says that the departures flown since show the advice to have been followed.
    """

    given: Sequence[DepartureAdvice]
    simulation: Simulation
    flown: Series
    is_taken: bool

    @cached_property
    def changes(self) -> list[list[Change]]:
        """Those that apply to each departure at its latest snapshot, and are not yet in its limits."""
        return [[] if is_loaded else due for due, is_loaded in zip(self._due, self.is_loaded, strict=True)]

    @cached_property
    def is_by_programme(self) -> Flags:
        return np.array([bool(changes) and changes[0].kind in BY_PROGRAMME for changes in self.changes])

    @cached_property
    def is_loaded(self) -> Flags:
        """A percent or a step that has been made must not be made again on top of itself, night after night.

        So the limits seen since the advice are compared with those that the system would have set as it ran before:
        their gap is regressed on the gap that the advice would make.
        """
        position = self.simulation.position
        seen_on = position.original.days - position.days_before
        is_later = np.array(
            [
                given.since is not None
                and day > given.since
                and any(change.kind in (SCALE, FARE_STEP) for change in due)
                for given, due, day in zip(self.given, self._due, seen_on.tolist(), strict=True)
            ]
        )
        if not is_later.any() or self.is_taken:
            return is_later
        usual = self.simulation.usual_protections()
        before, advised, seen = (
            (np.clip(protected, 0, self._room) * self._is_on_sale)[is_later]
            for protected in (usual, self._apply(self._due, usual), self._protected)
        )
        move = advised - before
        return is_later & bool(((seen - before) * move).sum() > _LOADED_SHARE * np.square(move).sum() > 0)

    @cached_property
    def limits(self) -> Ints:
        position, changed = self.simulation.position, self._changed
        history = position.original.history
        in_force = history.limits[np.arange(len(changed)), history.latest]
        limits = (self._counted + np.maximum(self._room - changed, 0)).astype(np.int64)
        return np.where(
            self._is_on_sale & (np.minimum(changed, self._room) != np.minimum(self._protected, self._room)),
            limits,
            in_force,
        )

    @cached_property
    def rule(self) -> Rule | None:
        """The airline's own, with the advice followed from now on. None if that changes no departure's protections."""
        if not any(changes and changes[0].kind not in BY_PROGRAMME for changes in self.changes):
            return None

        def change(protected: Floats, departure: Ints, days_before: Ints) -> Floats:
            return self._apply([list(self.given[row].advice) for row in departure], protected, days_before)

        return self.simulation.changed(change, self._changed)

    def cheapest_open(self, row: int) -> tuple[int, int] | None:
        """On a ladder, the cheapest open class now and after the step, counted from 0. None if it is full."""
        classes = np.flatnonzero(self._is_on_sale[row])
        protected, room = self._protected[row, classes][None], self._room[row, 0]
        stepped = self._apply([self.changes[row]], protected, self.simulation.position.days_before[[row]])
        now, then = (int((levels[0] < room).sum()) - 1 for levels in (protected, stepped))
        return (int(classes[now]), int(classes[then])) if now >= 0 else None

    @cached_property
    def _due(self) -> list[list[Change]]:
        checkpoints = self._checkpoint_at(self.simulation.position.days_before)
        return [
            [change for change in given.advice if change.covers(checkpoint[None], checkpoint[None])[0]]
            for given, checkpoint in zip(self.given, checkpoints, strict=True)
        ]

    @cached_property
    def _is_fixed(self) -> bool:
        return self.flown.control != "moving"

    @cached_property
    def _is_on_sale(self) -> Flags:
        position = self.simulation.position
        return position.intervals.is_on_sale[position.now]

    @cached_property
    def _room(self) -> Ints:
        """[departure, 1]: the seats of which some are protected. Fixed levels are of all, and others of the unsold."""
        position = self.simulation.position
        return position.intervals.authorised[position.now, None] if self._is_fixed else position.seats_left

    @cached_property
    def _counted(self) -> Ints:
        """The bookings that a limit counts beyond the seats that it leaves of `_room`."""
        position = self.simulation.position
        original = position.original
        return position.intervals.counted(original.groups if self._is_fixed else original.bookings)

    @cached_property
    def _protected(self) -> Floats:
        """Where limits move, a shut class shows only that at least all the unsold seats are kept from it.

        Its protection is then taken as the system's usual one, times the ratio that the departure's open classes show.
        """
        position = self.simulation.position
        intervals, now = position.intervals, position.now
        left = intervals.limits[now] if self._is_fixed else intervals.availability[now]
        seen = np.clip(self._room - left, 0, self._room) * self._is_on_sale * 1.0
        if not self._is_fixed:
            usual, is_open = self.simulation.usual_protections(), (left > 0) & self._is_on_sale
            ratio = ((seen * is_open).sum(axis=1) + PRIOR_SEATS) / ((usual * is_open).sum(axis=1) + PRIOR_SEATS)
            seen = np.where(is_open | ~self._is_on_sale, seen, np.maximum(seen, np.rint(ratio[:, None] * usual)))
        return np.maximum.accumulate(seen, axis=1)

    @cached_property
    def _changed(self) -> Floats:
        return np.floor(self._apply(self.changes, self._protected) + HALF)

    def _apply(self, changes: Sequence[Sequence[Change]], protected: Floats, days_before: Ints | None = None) -> Floats:
        """Each row's own changes, which name no weekday."""
        checkpoints = self._checkpoint_at(self.simulation.position.days_before if days_before is None else days_before)
        changed, keys = protected.astype(float), [tuple(change) for change in changes]
        for advice in set(keys) - {()}:
            rows = np.flatnonzero([key == advice for key in keys])
            changed[rows] = apply(
                advice, Controls(weekday=rows, days_before=checkpoints[rows], protected=changed[rows])
            )
        return changed

    def _checkpoint_at(self, days_before: Ints) -> Ints:
        """The flown departures' checkpoint whose limits would then be in force."""
        checkpoints = self.flown.history.days_before
        return checkpoints[np.maximum(np.searchsorted(-checkpoints, -days_before, side="right") - 1, 0)]
