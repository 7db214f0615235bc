"""What a search is given, and what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from jaxsurv.numerics.backends import namespace
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Bools, Floats, Ints
from jaxsurv.solve.box import Box
from jaxsurv.solve.lanes import TracedObjective
from jaxsurv.solve.newton import Objective
from jaxsurv.solve.resident import Buffers, Resident


@dataclass(frozen=True)
class Problem:
    objective: Objective
    box: Box  # Shared by the samples, or with one column for each.
    sketch: Objective | None = None  # A cheap approximation, good enough to find the modes.
    sketched: Bools | None = None  # The samples whose sketch is smaller than they are. None means all.
    # The same objective and sketch on the device, for a job that repays compiling them into the loop.
    resident: Callable[[Buffers], Resident] | None = None
    # The objective of a single small sample, for a loop of fits that repays compiling the search as one call.
    alone: Callable[[], TracedObjective] | None = None
    # For objectives that are unbounded by their nature, where the highest run is not the answer.
    prefer_interior: bool = False  # Any interior mode beats a higher edge or runaway.
    prefer_attained: bool = False  # Any maximum, interior or on an edge, beats a higher runaway.
    sizes: Floats | None = None  # Each sample's total weight, if the objective is in proportion to it.

    def __getitem__(self, chosen: Ints) -> "Problem":
        """For these samples alone."""

        def restricted(objective: Objective) -> Objective:
            return lambda samples, points: objective(chosen[samples], points)

        return replace(
            self,
            objective=restricted(self.objective),
            box=self.box[chosen],
            sketch=self.sketch and restricted(self.sketch),
            sketched=None if self.sketched is None else self.sketched[chosen],
            resident=None,
            alone=None,
            sizes=None if self.sizes is None else self.sizes[chosen],
        )

    def penalised(self, penalty: Objective) -> "Problem":
        """On the host. `resident` is the caller's to give."""

        def plus(objective: Objective) -> Objective:
            return lambda *where: Quadratic(objective(*where).packed + penalty(*where).packed)

        sketch = self.sketch and plus(self.sketch)
        return replace(
            self, objective=plus(self.objective), sketch=sketch, sizes=None, resident=None, alone=None
        )


class Solution(NamedTuple):
    """In working coordinates, with one member for each sample."""

    points: Floats
    value: Floats
    status: Ints
    culprits: Ints
    covariance: Floats  # The inverse curvature: 0 for a coordinate that a bound holds, NaN without a maximum.
    curvature: Floats

    def replaced(self, members: Bools, other: "Solution") -> "Solution":
        return Solution._make(
            namespace(members).where(members, new, old) for new, old in zip(other, self, strict=True)
        )
