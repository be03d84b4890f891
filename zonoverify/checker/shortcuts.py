"""Where a caller may put work of its own in place of the checker's. It must then be trusted too.

The command line takes no shortcut, and neither does `check` unless it is given some.
"""

from collections.abc import Container

from .code.loop import Wiring
from .links import Block, Link
from .reduction import Reduction
from .shapes import Table


class Shortcuts:
    """None at all. A subclass can only spare the checker work: what it leaves out is checked."""

    def reduction(self, certificate: Table) -> Reduction | None:
        """That of the certificate's problem, if it is at hand."""
        return None

    def with_code(self, certificate: Table) -> tuple[Reduction, Wiring] | None:
        """The same for the loop with the rounding of the certificate's code."""
        return None

    def vouched(self, block: Block, link: Link, cell: Table) -> Container[int]:
        """Of the cell's misses and then its pieces, those whose rounded steps are known to hold."""
        return ()
