"""Shares the rows of an array among the workers of the run in progress."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zonoverify.runtime.context import check_limits, current


def by_workers(solve: Callable[[Any], Any], items: Any, seconds: float, fewest: int = 1) -> Any:
    """`solve(items)`, a tuple of arrays with a row for each item, in batches of `fewest` or more.

    It takes about `seconds` in all. No item's rows may depend on which others are in its batch.
    """
    parts = []
    for part in current().workers.in_batches(solve, items, seconds, fewest):
        parts.append(part)
        check_limits()
    return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))
