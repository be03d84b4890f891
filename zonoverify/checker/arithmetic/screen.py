"""Finds, for many forms at once and in few bits, those that are plainly positive on a box.

Most of a proof's inequalities are of that kind, and are then never worked out in full.
"""

import struct
from operator import mul, sub

from .matrix import Matrix

LANE = 64  # bits


class Screen:
    """Each column of the forms is packed into one integer, with a lane for each form.

    A sum of multiples of those integers then has, in each lane, that form's own sum.
    """

    def __init__(self, forms: Matrix) -> None:
        # With entries of at most `unit`, a sum of products stays within its lane.
        self.unit = 1 << (LANE - 2 - forms.width.bit_length()) // 2
        self.count, self.layout = len(forms), f"<{len(forms)}q"
        self.bias = ((1 << LANE * len(forms)) - 1) // ((1 << LANE) - 1) << LANE - 1  # each top bit
        self.columns = [self._packed(one) for one in zip(*forms.short(self.unit), strict=True)]

    def doubtful(self, signals: Matrix) -> list[int]:
        """The forms that are not shown positive at `signals` (g, 1) for all g from -1 to 1."""
        if not self.count:
            return []
        size = max(signals.largest(), signals.radius * self.unit, 1)
        *slopes, least = (
            self._unpacked(sum(map(mul, self.columns, [v * self.unit // size for v in column])))
            for column in signals.T.rows
        )
        for slope in slopes:
            least = tuple(map(sub, least, map(abs, slope)))
        # Both factors of each product are within 2 of the true ones, and at most `unit`.
        error = signals.width * len(self.columns) * (4 * self.unit + 4)
        return [index for index, value in enumerate(least) if value <= error]

    def _packed(self, entries: tuple[int, ...]) -> int:
        lanes = int.from_bytes(struct.pack(self.layout, *entries), "little")
        return (lanes ^ self.bias) - self.bias

    def _unpacked(self, packed: int) -> tuple[int, ...]:
        lanes = (packed + self.bias) ^ self.bias
        return struct.unpack(self.layout, lanes.to_bytes(self.count * LANE // 8, "little"))
