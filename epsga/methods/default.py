"""The method used when none is named."""

from epsga.methods.base import Method, Task
from epsga.methods.bounding import has_bounds
from epsga.methods.lattice.exhaustive import Exhaustive
from epsga.methods.lattice.pruned import Pruned
from epsga.methods.proof.certified import Certified
from epsga.methods.sampling.archive_search import ArchiveSearch


def default_method(task: Task) -> Method:
    """The cheapest method that gives the strongest statement."""
    if task.divisions is not None:
        return Pruned() if has_bounds(task.problem) else Exhaustive()
    return Certified() if has_bounds(task.problem) else ArchiveSearch()
