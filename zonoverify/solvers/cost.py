"""Rough running times, for sharing work out and for rationing it the same way on every run."""


def lp_seconds(rows: float, factors: int) -> float:
    return 5e-10 * rows * factors**2


def most_leaves(factors: int) -> int:
    """Of one search by branch and bound over so many factors. Each leaf has a basis of its own."""
    return max(8, min(512, 60_000_000 // (factors + 1) ** 3))


def search_seconds(
    rows: int, own: int, pairs: int, factors: int, leaves: float | None = None
) -> float:
    """Of a search on a set with these rows on its `own` factors, with so many or typical leaves."""
    leaves = min(most_leaves(factors), 2 * pairs) if leaves is None else leaves
    return 4e-9 * (4 + leaves) * (rows * own + 2 * (pairs + factors) * factors)


def region_seconds(qp_shape: tuple[int, int], states: int, rows: int, factors: int) -> float:
    """To work out one critical region, and cut it from a set with these rows and factors."""
    constraints, variables = qp_shape
    cutting = 4 * factors * lp_seconds(rows + constraints // 4 + 1, factors)
    return cutting + 5e-10 * constraints * variables * (states + 1)


def run_seconds(shape: tuple[int, ...], solves: int) -> float:
    """Of a batch of simulated runs that solves a QP of this shape so many times."""
    return 3e-4 + solves * (1e-6 + 1.5e-9 * shape[0] * shape[1])
