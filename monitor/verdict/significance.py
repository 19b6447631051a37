"""The result of testing a series' seat values, whichever of the two tests gave it."""

from dataclasses import dataclass, field

# The series' own test guards against false alarms. A second look, at a direction or at the loss, has only to agree.
CONFIRMING_LEVEL = 0.1


@dataclass(frozen=True, kw_only=True)
class OneSided:
    """P-values against too much protection and against too little."""

    over: float = 1.0
    under: float = 1.0

    def towards(self, is_over: bool) -> float:
        return self.over if is_over else self.under


@dataclass(frozen=True, kw_only=True)
class Significance:
    """`p_value` and `directions` allow for all the groups tested; the tests of single groups do not.

    Only a replayed series has those of `weekdays`, of `slow` departures, behind their curve, and of `busy` ones.
    """

    p_value: float = 1.0
    directions: OneSided = field(default_factory=OneSided)
    nests: list[OneSided] = field(default_factory=list)
    weekdays: list[OneSided] = field(default_factory=list)
    slow: OneSided = field(default_factory=OneSided)
    busy: OneSided = field(default_factory=OneSided)
