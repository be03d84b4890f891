"""The tolerances of the engines. They act on states that are scaled to about one."""

# An obligation that fails by less than this passes in floating point. That errs toward
# "certified", so such a verdict is marked tight and settled by the exact check.
TOLERANCE = 1e-7
# A spectral radius this near 1 counts as unstable, which errs toward "inconclusive".
STABILITY_MARGIN = 1e-9
# Two unit rows this near are one row. It errs toward keeping both.
SAME_ROW = 1e-10

# A run fails only if it passes a limit by this much: round-off on a ridden face is smaller. This
# errs toward "no witness".
CLEAR_FAILURE = 1e-8
# A run this far outside the invariant set is there beyond any round-off, so it is not pushed on.
CLEARLY_OUTSIDE = 1e-3
# A choice may pass a row of its set by this share of the set's size, which is an LP's round-off.
# This errs toward a witness, but by less than a failure must be clear.
STRAY = 1e-9
# Once a run has grown to this many times X0, round-off soon swamps its QP's limits, so the QP is
# not taken to fail from there on. This errs toward "inconclusive".
DIVERGED = 1e10
# An LP along a run's regions may pass their facets by this much, to get into the next regions.
OVERSTEP = 1e-6
# A point this near the true image, in its cell's frame, is taken to be in it. That only steers
# the refinement.
ATTAINED = 1e-7

# A flat cell is given this half-width, so it errs outward.
THINNEST = 1e-11
# No normal is chosen across an axis that is this thin beside the longest: it would be round-off.
FLAT = 1e-7
# A row that cuts less than this off a cell, in its frame, is dropped, so the cell errs outward.
NEEDLESS = 1e-12
# A ray meets two rows at once if their shares are this near. That only decides which are tested.
ON_ROW = 1e-7
# The milp engine's outer polytope stands off by this much, so that it is never flat. A looser
# polytope costs time and changes no answer.
STAND_OFF = 1e-5

# An anchor stands at least this far outside the cells that it holds, and its own runs must come
# back inside by the second margin. Both err toward a larger set, and let the prover round.
LEAST_PADDING, RETURN_MARGIN = 5e-6, 3e-7
# A tube that comes this near a limit is taken to ride it, so its anchor may reach that limit. That
# errs toward a tight verdict, which the exact check decides.
RIDING = 1e-4

# A run this near its end has come to rest. That only picks the law which shapes an anchor.
NEAR_REST = 1e-6
# A row this near the rest point passes through it. That errs toward a cone, whose verdict is tight.
AT_APEX = 1e-11
# A tube is held to a cone's sides with tolerance and margin this many times finer than usual.
CONE_SCALE = 100.0
