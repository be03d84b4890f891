"""The tolerances of the explicit law. Lengths are in coordinates that make the box [-1, 1]^n."""

# Planes and laws that agree to this are one, and a region that holds no ball of this radius is a
# sliver. The regions and laws are trusted this far, and every error bound is raised by its effect.
RESOLUTION = 1e-9
# A row that the others pass by less than this is no facet, and a thinner piece has no interior.
# It is far below the resolution because a region can come to a very fine point. It errs outward.
THINNEST = 1e-13
# The step across a facet in the check of coverage. A narrower hole passes the check.
FACET_STEP = 2e-8
# A piece that passes a cut by less than this is left out of that side. The error bound counts it.
LEAST_OVERHANG = 1e-8
# A box grows by this share of its bounds, so that the shift by the target loses none of it.
SHIFT_ROUNDOFF = 1e-13
# The tube's enclosures grow by this share of the box, for the tolerances of the engine.
ENCLOSURE_MARGIN = 1e-6
# Every rounding term is raised by this factor, for products of errors and for our own round-off.
SECOND_ORDER = 1.001
# A stored term this small beside its row is round-off and becomes zero. The bound counts that.
NEGLIGIBLE = 1e-13
# A box is refused if the region where no constraint binds holds no ball of this radius.
NARROWEST_CENTRE = 1e-7
# A bare mpQP has no error bound, so it is refused if the slivers left out could move an entry of
# the optimiser by more than this share of its size on a typical region.
SLIVER_CHANGE = 1e-5
# An entry of the parameter that never varies gets this share of its size to either side, so that
# the regions have an interior. It only widens the domain.
FLAT_MARGIN = 1e-3
# A row of the QP counts as one on the first move alone if the rest of it is below this share. Such
# a row gets room for the code's rounding, so it errs toward a tighter QP.
FIRST_MOVE_ONLY = 1e-11
# The loop is proved for an error of at least this share of each input's scale, since the proof's
# multipliers come from floating point. It only matters in double precision.
LEAST_ALLOWANCE = 1e-8
# Of the copies of a row, the code's QP has one tightened by this share of its limit. It errs toward
# a tighter QP, and is reported with the other margins.
TIE_BREAK = 1e-6
