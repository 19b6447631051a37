"""The error boundary of a batch's series."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from monitor.core.series import Series
from monitor.support.errors import describe_cause

Result = TypeVar("Result")


class Failures(dict[int, str]):
    """The cause of each failure by series id. A series that fails costs no other its audit."""

    @contextmanager
    def catch(self, batch: Sequence[Series]) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = describe_cause(error)
            self.update({series.series_id: cause for series in batch if series.series_id not in self})

    def attempt(self, step: Callable[[Sequence[Series]], Result], batch: Sequence[Series]) -> list[Result]:
        """Take the series that have not failed through a step together, and if that fails, one by one."""
        batch, results = [series for series in batch if series.series_id not in self], []
        if len(batch) > 1:
            with self.catch(()):
                return [step(batch)]
        for series in batch:
            with self.catch([series]):
                results.append(step([series]))
        return results
