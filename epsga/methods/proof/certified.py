"""A genetic search that ends with a proof."""

from dataclasses import KW_ONLY, dataclass, field

from epsga.methods.base import Method, Search, Task
from epsga.methods.bounding import require_bounds
from epsga.methods.proof.capacity import MAX_BOXES, Capacity
from epsga.methods.proof.covering import Proof
from epsga.methods.proof.self_scaled import SelfScaledProof
from grids.checks import whole
from grids.errors import InputError


@dataclass(frozen=True)
class Certified(Method):
    """A small set of designs that is proved to be within ε of every feasible design: `proved`.

    Stopped early, it states the ε proved so far. It ends with `resolution` when more than `max_boxes` boxes
    are open, when they need more than `max_bytes` of memory (by default, what the process may use), or when
    boxes are left that cutting cannot close.
    """

    _: KW_ONLY
    max_boxes: int = field(default=MAX_BOXES, compare=False)  # may be raised when resuming
    max_bytes: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_boxes", whole("max_boxes", self.max_boxes))
        if self.max_bytes is not None:
            object.__setattr__(self, "max_bytes", whole("max_bytes", self.max_bytes))

    def start(self, task: Task) -> Search:
        require_bounds(task.problem, "Certified", "ArchiveSearch")
        if task.divisions is not None:
            raise InputError("Certified uses no lattice, so it takes no divisions. Leave them out, or use Pruned.")
        return (Proof if task.epsilon is not None else SelfScaledProof)(task, Capacity(self.max_boxes, self.max_bytes))
