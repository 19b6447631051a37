"""Least squares on subsets of a set of centred columns, fast enough to search among hundreds of subsets."""

import numpy as np

from monitor.support.arrays import Floats, Ints
from monitor.support.compiler import compiled

_RIDGE = 1e-6  # the weekday columns add up to zero


class Subsets:
    """Regresses each row of `response` on any subset of the rows of `design`. A subset is a bit mask.

    Rows run over the departures. Steps can be added to the design as they are found.
    """

    def __init__(self, design: Floats, gram: Floats, running: Floats, response: Floats, spare: int) -> None:
        self.size, room = len(design), len(design) + spare
        self.design, self._running = np.empty((2, room, design.shape[1]))
        self._gram, self._products = np.zeros((room, room)), np.zeros((room, len(response)))
        self.design[: self.size], self._running[: self.size] = design, running
        self._gram[: self.size, : self.size], self._products[: self.size] = gram, design @ response.T
        self._response, self._running_response = response, np.cumsum(response, axis=1)
        self.weights: Floats = np.ones(len(response))
        self._chosen, self._factor = np.empty(room, np.int64), np.empty((room, room))
        self._scores, self._basis = np.empty(self._products.shape), np.empty((room + 1, design.shape[1]))

    def add_step(self, start: int) -> int:
        """Add a column that steps up at this departure, and return its number."""
        number, count = self.size, self.design.shape[1]
        column = self.design[number]
        column[:start], column[start:] = start / count - 1, start / count
        np.cumsum(column, out=self._running[number])
        self._gram[number, : number + 1] = self._gram[: number + 1, number] = self.design[: number + 1] @ column
        self._products[number] = self._response @ column
        self.size += 1
        return number

    def explained(self, mask: int) -> float:
        """The weighted sum of squares that the subset explains."""
        return _project(
            gram=self._gram,
            products=self._products,
            weights=self.weights,
            mask=mask,
            chosen=self._chosen,
            factor=self._factor,
            scores=self._scores,
        )

    def step_merits(self, mask: int) -> Floats:
        """What a step after each departure would add to that."""
        self.explained(mask)
        merits = np.zeros(self.design.shape[1])
        chosen = self._chosen[: mask.bit_count()]
        _scan(
            running=self._running,
            responses=self._running_response,
            weights=self.weights,
            chosen=chosen,
            factor=self._factor,
            scores=self._scores,
            basis=self._basis,
            merits=merits,
        )
        return merits

    def fit(self, columns: list[int]) -> tuple[Floats, Floats]:
        """The coefficients, as [column, response], and the residuals."""
        gram = self._gram[columns][:, columns] + _RIDGE * np.eye(len(columns))
        sizes = np.linalg.solve(gram, self._products[columns])
        return sizes, self._response - sizes.T @ self.design[columns]


@compiled
def _project(
    gram: Floats, products: Floats, weights: Floats, mask: int, chosen: Ints, factor: Floats, scores: Floats
) -> float:
    # Cholesky's factor of the subset, a row at a time, and the responses' coordinates in the basis that it defines.
    count, total = 0, 0.0
    for column in range(len(gram)):
        if not (mask >> column) & 1:
            continue
        chosen[count] = column
        for j in range(count + 1):
            rest = gram[column, chosen[j]]
            for i in range(j):
                rest -= factor[count, i] * factor[j, i]
            factor[count, j] = rest / factor[j, j] if j < count else (max(rest, 0.0) + _RIDGE) ** 0.5
        for response in range(len(weights)):
            rest = products[column, response]
            for i in range(count):
                rest -= factor[count, i] * scores[i, response]
            scores[count, response] = rest / factor[count, count]
            total += weights[response] * scores[count, response] ** 2
        count += 1
    return total


@compiled
def _scan(
    running: Floats,
    responses: Floats,
    weights: Floats,
    chosen: Ints,
    factor: Floats,
    scores: Floats,
    basis: Floats,
    merits: Floats,
) -> None:
    # A step's product with a centred column is that column's running sum, so all steps are scored in one pass.
    days, work = len(merits), basis[-1]
    for row in range(len(chosen)):
        for day in range(days):
            basis[row, day] = running[chosen[row], day] / factor[row, row]
        for i in range(row):
            part = factor[row, i] / factor[row, row]
            for day in range(days):
                basis[row, day] -= part * basis[i, day]
    for response in range(len(weights)):
        for day in range(days):
            work[day] = responses[response, day]
        for row in range(len(chosen)):
            part = scores[row, response]
            for day in range(days):
                work[day] -= part * basis[row, day]
        part = weights[response]
        for day in range(days):
            merits[day] += part * work[day] ** 2
    for day in range(days):
        work[day] = (day + 1) * (1 - (day + 1) / days)
    for row in range(len(chosen)):
        for day in range(days):
            work[day] -= basis[row, day] ** 2
    for day in range(days):
        merits[day] /= max(work[day], 1.0)
