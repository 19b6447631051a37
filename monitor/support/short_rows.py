"""Sums and extremes along a short last axis, as of the classes, where numpy spends most of its time between rows."""

import numpy as np

from monitor.support.compiler import compiled


def row_sums(values: np.ndarray) -> np.ndarray:
    """values.sum(axis=-1)"""
    return np.einsum("...k->...", _widened(values))


def row_most(values: np.ndarray) -> np.ndarray:
    """values.max(axis=-1)"""
    most = values[..., 0].copy()
    for k in range(1, values.shape[-1]):
        np.maximum(most, values[..., k], out=most)
    return most


def running_sums(values: np.ndarray, *, is_backwards: bool = False) -> np.ndarray:
    """np.cumsum(values, axis=-1), or the same from the last value back."""
    sums: np.ndarray = np.array(values, _wide_type(values), order="C")
    _add_up(sums.reshape(-1, sums.shape[-1]), is_backwards)
    return sums


def running_least(values: np.ndarray) -> np.ndarray:
    """np.minimum.accumulate(values, axis=-1)"""
    least: np.ndarray = np.array(values, _wide_type(values), order="C")
    _keep_least(least.reshape(-1, least.shape[-1]))
    return least


def running_most(values: np.ndarray) -> np.ndarray:
    """np.maximum.accumulate(values, axis=-1)"""
    return -running_least(-_widened(values))


def _wide_type(values: np.ndarray) -> type:
    """Only two types are compiled for, and neither overflows."""
    return np.float64 if values.dtype.kind == "f" else np.int64


def _widened(values: np.ndarray) -> np.ndarray:
    return values.astype(_wide_type(values), copy=False)


@compiled
def _add_up(rows: np.ndarray, is_backwards: bool) -> None:
    last = rows.shape[1] - 1
    for i in range(len(rows)):
        total = rows[i, last if is_backwards else 0]
        for n in range(1, last + 1):
            k = np.uint64(last - n if is_backwards else n)
            total += rows[i, k]
            rows[i, k] = total


@compiled
def _keep_least(rows: np.ndarray) -> None:
    for i in range(len(rows)):
        least = rows[i, 0]
        for k in range(np.uint64(rows.shape[1])):
            least = min(least, rows[i, k])
            rows[i, k] = least
