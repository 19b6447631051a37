"""The result of testing seat values in both directions."""

from dataclasses import dataclass

# The series' own test guards against false alarms. A second look, at a direction or at the loss, has only to agree.
CONFIRMING_LEVEL = 0.1


@dataclass(frozen=True, kw_only=True)
class OneSided:
    """P-values against too much protection and against too little."""

    over: float = 1.0
    under: float = 1.0

    def towards(self, is_over: bool) -> float:
        return self.over if is_over else self.under
