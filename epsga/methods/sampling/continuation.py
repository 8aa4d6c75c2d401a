"""Continuation as a method of its own."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from epsga.archives.pareto import ParetoArchive
from epsga.methods.base import Batch, Method, Search, Task
from epsga.methods.sampling.curves import Tracer, require_traceable, resumed
from epsga.results.guarantee import Guarantee, no_guarantee
from grids.arrays import Floats
from grids.checks import probability, whole
from grids.errors import InputError
from stopping import StopReason


@dataclass(frozen=True)
class Continuation(Method):
    """Follows one connected piece of the Pareto set of two smooth objectives, from near `origin`.

    Steps follow rule (15) of Schütze et al. (2006), so neighbours differ by about `safety`·ε. It is a
    local method and stops at constraints: the guarantee is `none`. `origin` defaults to a good known design,
    or else to the box's centre. The rule's slope is taken along the tangent; without `along_tangent` it is the
    steepest in any direction, as printed, which gives shorter steps.
    """

    origin: Sequence[float] | None = None
    _: KW_ONLY
    safety: float = 0.99
    along_tangent: bool = True
    max_steps: int = 10_000

    def __post_init__(self) -> None:
        probability("safety", self.safety, allow_one=True)
        object.__setattr__(self, "max_steps", whole("max_steps", self.max_steps))

    def start(self, task: Task) -> Search:
        return _Path(task, self)


class _Path(Search):
    def __init__(self, task: Task, method: Continuation) -> None:
        super().__init__(task)
        space = self.problem.space
        require_traceable(self.problem)
        if task.epsilon is None or task.divisions is not None:
            raise InputError("Continuation needs epsilon, the distance between neighbours, and no divisions.")
        origin = space.snap((space.low + space.high)[None] / 2)
        if method.origin is not None:
            origin = self.problem.designs(method.origin)
            if len(origin) != 1 or not np.array_equal(space.snap(origin), origin):
                raise InputError(f"origin must be one design within the bounds, got {origin.tolist()}.")
        self._tracer = Tracer(space, task.epsilon, float(method.safety), method.along_tangent)
        self._method, self._known = method, ParetoArchive()
        self._begin(origin[0])

    def _begin(self, origin: Floats) -> None:
        self._routine = self._tracer.trace(origin, self._method.max_steps)
        self._next = next(self._routine)

    def adopt(self, batch: Batch) -> None:
        """Begin in the middle of the known front, unless an origin was given."""
        if self._method.origin is None and batch.feasible.any():
            self._known.add(batch.F[batch.feasible], batch.X[batch.feasible])
            self._begin(self._known.X[np.argsort(self._known.F[:, 0], kind="stable")[len(self._known) // 2]])

    def propose(self) -> Floats:
        return self._next

    def collect(self, batch: Batch) -> None:
        """Only points of the curve are kept, not those that measured its slope."""

    def advance(self, batch: Batch) -> None:
        wanted = resumed(self._routine, batch)
        while self._tracer.points:
            x, f = self._tracer.points.pop()
            self.archive.add(f, x)
        if wanted is not None:
            self._next = wanted
            return
        self.finished = StopReason.COMPLETE
        if not len(self.archive):
            self.notes.append("The origin is infeasible or could not be evaluated; give another.")

    def claim(self) -> Guarantee:
        return no_guarantee("continuation is local, and other parts of the front may exist")
