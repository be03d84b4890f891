"""The tolerances of the LPs and MILPs. Rows are scaled to a largest entry of one."""

UNIT_ROUND_OFF = 2.0**-53
# A point that misses no row by more than this is feasible. It errs toward "not empty".
FEASIBILITY = 1e-9
# A Farkas ray counts only if every point misses some row by this much, so that round-off in a
# set's data never makes it empty. It errs toward "not empty".
INFEASIBILITY = 1e-12
# An optimum is known once a point and a proved bound are this close, as a share of the
# objective's range. Both are reported, so it errs neither way.
OPTIMALITY = 1e-8
# An entry this small beside the largest of its vector is round-off. It errs neither way.
NOISE = 1e-14
# Rows that conflict by less than this share of their terms just touch. It errs toward "not empty".
TOUCHING = 1e-11
# These two steer the tableau's pivots. A bad choice costs time, and never a wrong answer.
PRIMAL_SLACK, DUAL_SLACK = FEASIBILITY / 100, 1e-12
# A second try adds irregular costs of this size, to break ties. It errs neither way.
SHAKE = 1e-6
# HiGHS drops smaller entries, and allows no less. Its results are checked, so it errs neither way.
LEAST_ENTRY = 1e-12

# In the small simplex, a unit row that is passed by less than this is met; the bound errs upward.
ROW_MET = 1e-13
# Smaller pivots, relative to the largest on offer, are skipped; the bound errs upward.
LEAST_PIVOT = 1e-9
# Each retry skips larger pivots, and none follows the first past this; the bound errs upward.
LAST_LEAST_PIVOT = 1e-6
# A Farkas ray must pass this share of its weights. It errs toward "not empty".
RAY_ROUND_OFF = 1e-15
# A bound this far above the point found, as a share of the cost, calls for another try.
RETRY_GAP = 1e-8
# A pair of cases is met if a unit row of it is passed by less than this; the bound errs upward.
CASE_MET = 1e-11
# Costs are nudged by this share so that ties do not cycle; the bound errs upward.
COST_NUDGE = 1e-12
