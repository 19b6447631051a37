"""All that differs between a system that resets its limits and one that holds them: the rules it is compared with."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from monitor.models.arrivals.curve import BookingCurve
from monitor.policy.fixed_limits import FixedLevels, best_levels, levels_by
from monitor.policy.priced_fit import PricedFit
from monitor.policy.rules import METHODS, Inventory, by_programme, learning_rule
from monitor.policy.selling import Rule
from monitor.support.arrays import Floats, Ints
from monitor.verdict.dynamic.protections import Protections, infer_protections
from monitor.verdict.dynamic.schedule import Schedule


class LimitSystem(Protocol):
    is_fixed: ClassVar[bool]

    @staticmethod
    def best_rule(curve: BookingCurve, inventory: Inventory) -> Rule:
        """The best that this kind of system could do."""

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """`best`, `programme`, `emsra` and `emsrb`, on the fitted demand."""

    @cached_property
    def protections(self) -> Protections: ...

    def advise(self, schedule: Schedule) -> Schedule:
        """The programme's schedule, as this kind of system can load it."""


@dataclass(frozen=True)
class MovingLimits:
    fitted: PricedFit
    is_fixed: ClassVar[bool] = False

    @staticmethod
    def best_rule(curve: BookingCurve, inventory: Inventory) -> Rule:
        return learning_rule(by_programme, curve, inventory)

    @cached_property
    def rules(self) -> dict[str, Rule]:
        curve, inventory = self.fitted.model.curve, self.fitted.inventory
        rules = {name: learning_rule(method, curve, inventory) for name, method in METHODS.items()}
        return rules | {"best": rules["programme"]}

    @cached_property
    def protections(self) -> Protections:
        curve, inventory, naive = self.fitted.model.curve, self.fitted.inventory, []
        if self.fitted.model.shoppers:
            naive = [learning_rule(METHODS[name], curve.without_buy_up(), inventory) for name in ("emsrb", "programme")]
        return infer_protections(self.fitted, {name: self.rules[name] for name in METHODS}, naive)

    def advise(self, schedule: Schedule) -> Schedule:
        return schedule


@dataclass(frozen=True)
class FixedLimits:
    fitted: PricedFit
    is_fixed: ClassVar[bool] = True

    @staticmethod
    def best_rule(curve: BookingCurve, inventory: Inventory) -> Rule:
        return best_levels(curve, inventory).rule(inventory)

    @cached_property
    def _levels(self) -> dict[str, FixedLevels]:
        curve, inventory = self.fitted.model.curve, self.fitted.inventory
        heuristics = {name: levels_by(METHODS[name], curve, inventory) for name in ("emsra", "emsrb")}
        return heuristics | {"best": best_levels(curve, inventory)}

    @cached_property
    def _recorded(self) -> Ints:
        return np.pad(self.fitted.series.protection[:, :-1], ((0, 0), (1, 0)))

    @cached_property
    def rules(self) -> dict[str, Rule]:
        curve, inventory = self.fitted.model.curve, self.fitted.inventory
        held = {name: levels.rule(inventory) for name, levels in self._levels.items()}
        return held | {"programme": learning_rule(by_programme, curve, inventory)}

    @cached_property
    def protections(self) -> Protections:
        intervals = self.fitted.intervals
        recorded = self._recorded[intervals.departure].astype(float)
        best = self._levels["best"].at(self.fitted.model.scale)[intervals.departure]
        is_compared = (np.maximum(recorded, best) < intervals.authorised[:, None]) & (intervals.first_step == 1)[
            :, None
        ]
        return Protections(
            recorded=recorded,
            programme=best,
            benchmark=best,
            is_compared=is_compared,
            pace=np.ones(len(recorded)),
        )

    def advise(self, schedule: Schedule) -> Schedule:
        seats = self.fitted.series.capacity[schedule.rows, None, None]

        def held(protected: Floats | Ints) -> Ints:
            return np.broadcast_to(np.minimum(np.rint(protected[:, None]).astype(int), seats), schedule.protected.shape)

        best, emsr_a, emsr_b = (held(self._levels[name].at(schedule.scale)) for name in ("best", "emsra", "emsrb"))
        return replace(
            schedule,
            authorised=np.broadcast_to(seats[..., 0], schedule.authorised.shape),
            protected=best,
            current=held(self._recorded[schedule.rows]),
            emsr_a=emsr_a,
            emsr_b=emsr_b,
        )
