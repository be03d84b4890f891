"""SCIP as a source of good points. None of its claims is taken on trust."""

import numpy as np
import psutil
from pyscipopt import Model, quicksum
from scipy.sparse import csc_array

from zonoverify.arrays import Array
from zonoverify.runtime.clock import clock
from zonoverify.runtime.context import check_limits, current
from zonoverify.solvers.program import Program

# About what a model takes for each entry of its matrix, in Python and in SCIP.
BYTES_PER_ENTRY = 500


def propose_binaries(program: Program, cost: Array, cutoff: float, seconds: float) -> Array | None:
    """The binaries, as -1 and 1, of the best point above `cutoff` that SCIP finds in time."""
    if seconds <= 0:
        return None
    model = Model()
    model.hideOutput()
    model.setParams({"misc/catchctrlc": False})
    if (allowed := current().memory.limit) is not None:
        spare = max(allowed - psutil.Process().memory_info().rss, 0.0)
        model.setParams({"limits/memory": spare / 2 / 2**20})
    check_limits(BYTES_PER_ENTRY * len(program.columns[2]))
    binaries = set(program.binaries.tolist())
    halves = [model.addVar(vtype="B" if at in binaries else "C", ub=1) for at in range(len(cost))]
    factors = [2 * half - 1 for half in halves]
    starts, indices, entries = program.columns
    rows = csc_array((entries, indices, starts), shape=(program.height, program.count)).tolil()
    bounds = program.lower[program.count :], program.upper[program.count :]
    for used, weights, low, high in zip(rows.rows, rows.data, *bounds, strict=True):
        check_limits()
        if used:
            row = quicksum(weight * factors[at] for at, weight in zip(used, weights, strict=True))
            model.addCons(row >= low)
            model.addCons(row <= high)
    if size := np.abs(cost).max():
        objective = quicksum(cost[at] / size * factors[at] for at in np.flatnonzero(cost))
        model.setObjective(objective, "maximize")
        if np.isfinite(cutoff):
            model.addCons(objective >= cutoff / size)
    model.setParams({"limits/time": max(min(seconds, current().deadline - clock()), 0.0)})
    model.optimize()
    if not model.getNSols():
        return None
    return np.array([1.0 if model.getVal(halves[at]) > 0.5 else -1.0 for at in program.binaries])
