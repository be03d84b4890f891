"""Where the runs go once they have settled, which can be a small part of the invariant set."""

from dataclasses import replace

import numpy as np

from zonoverify.geometry.polyhedron import Polyhedron
from zonoverify.invariant.minimal import settling_support
from zonoverify.reach.dynamics import Dynamics
from zonoverify.reach.graph import Graph

_CORNER_STEPS = 30  # a corner is taken if its run is extreme at one of the first so many steps
_BOUNDED_STEPS = 3000
_SPARE = 0.1  # as a share of the set's width


def with_bounds(dynamics: Dynamics, graph: Graph, is_close: bool) -> Graph:
    """The graph with a guess at a set that no run leaves once it is in a settled cell.

    The guess is from some corners of those cells, with room to spare. It is a box. If it
    `is_close`, it also has sides along the limits of the constant gain, which cost more work.
    """
    linear, settled = dynamics.linear, [cell.states for cell in graph.cells if cell.is_settled]
    if linear is None or graph.invariant is None or not settled:
        return graph
    own = graph.invariant.rows[(np.array(graph.invariant.depths) == 0) & is_close]
    axes = np.vstack([np.eye(len(linear.A)), own])
    axes = np.vstack([axes, -axes])
    powers = [axes]
    while len(powers) < _CORNER_STEPS:
        powers.append(powers[-1] @ linear.A)
    points = np.vstack([one.at(one.extremes(np.vstack(powers))[1]) for one in settled])
    resting, moving, reach = points @ linear.limit.T, points, np.full(len(axes), -np.inf)
    for _ in range(_BOUNDED_STEPS):
        reach = np.maximum(reach, (moving @ axes.T).max(axis=0))
        moving = moving @ linear.A.T
        if np.abs(moving - resting).max() <= _SPARE * _SPARE * np.abs(points).max():
            break
    reach = np.maximum(reach, (resting @ axes.T).max(axis=0))
    reach += settling_support(linear.transient, linear.disturbance, axes, True)
    widths = np.tile(reach.reshape(2, -1).sum(axis=0), 2)
    spare = _SPARE * (widths + _SPARE * widths.max())
    return replace(graph, bounds=Polyhedron(axes, reach + spare))
