"""Multi-objective optimisation with a guarantee.

Names are imported on first use, so that `import epsga` and `epsga --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epsga import indicators, problems
    from epsga.archives.base import Archive
    from epsga.archives.boxes import EpsilonBoxArchive, SpacedBoxArchive
    from epsga.archives.growing import GrowingBoxArchive, GrowingEpsilonArchive
    from epsga.archives.hall_of_fame import HallOfFame
    from epsga.archives.pareto import ParetoArchive
    from epsga.archives.sequential import ArchiveUpdate1, ArchiveUpdate2, EpsilonArchive, FixedSizeArchive
    from epsga.checker.verifying import verify
    from epsga.methods.lattice.exhaustive import Exhaustive
    from epsga.methods.lattice.heuristic import GeneticSearch, RandomSearch
    from epsga.methods.lattice.pruned import Pruned
    from epsga.methods.proof.certified import Certified
    from epsga.methods.sampling.archive_search import ArchiveSearch
    from epsga.methods.sampling.continuation import Continuation
    from epsga.modelling.lipschitz import estimate_lipschitz, lipschitz_constants
    from epsga.modelling.problem import Problem
    from epsga.results.guarantee import Guarantee
    from epsga.results.result import Result, load
    from epsga.running.ask_tell import AskTell
    from epsga.running.audit import Audit, audit
    from epsga.running.evaluation.calls import EvaluationError
    from epsga.running.evaluation.evaluator import Evaluator
    from epsga.running.solve import solve
    from grids import Choice, Integer, Lattice, Vector, eta
    from grids.errors import EpsgaError, EpsgaWarning, InputError
    from stopping import Budget, StopReason, confidence_after, generations_needed, samples_needed

__version__ = "0.1.0"

__all__ = [
    "Archive",
    "ArchiveSearch",
    "ArchiveUpdate1",
    "ArchiveUpdate2",
    "AskTell",
    "Audit",
    "Budget",
    "Certified",
    "Choice",
    "Continuation",
    "EpsgaError",
    "EpsgaWarning",
    "EpsilonArchive",
    "EpsilonBoxArchive",
    "EvaluationError",
    "Evaluator",
    "Exhaustive",
    "FixedSizeArchive",
    "GeneticSearch",
    "GrowingBoxArchive",
    "GrowingEpsilonArchive",
    "Guarantee",
    "HallOfFame",
    "InputError",
    "Integer",
    "Lattice",
    "ParetoArchive",
    "Problem",
    "Pruned",
    "RandomSearch",
    "Result",
    "SpacedBoxArchive",
    "StopReason",
    "Vector",
    "audit",
    "confidence_after",
    "estimate_lipschitz",
    "eta",
    "generations_needed",
    "indicators",
    "lipschitz_constants",
    "load",
    "problems",
    "samples_needed",
    "solve",
    "verify",
]

_HOMES = {
    "grids.errors": "EpsgaError EpsgaWarning InputError",
    "epsga.archives.base": "Archive",
    "epsga.archives.boxes": "EpsilonBoxArchive SpacedBoxArchive",
    "epsga.archives.growing": "GrowingBoxArchive GrowingEpsilonArchive",
    "epsga.archives.pareto": "ParetoArchive",
    "epsga.archives.sequential": "ArchiveUpdate1 ArchiveUpdate2 EpsilonArchive FixedSizeArchive",
    "epsga.running.ask_tell": "AskTell",
    "epsga.running.audit": "Audit audit",
    "epsga.modelling.lipschitz": "estimate_lipschitz lipschitz_constants",
    "epsga.running.evaluation.calls": "EvaluationError",
    "epsga.running.evaluation.evaluator": "Evaluator",
    "epsga.results.guarantee": "Guarantee",
    "epsga.archives.hall_of_fame": "HallOfFame",
    "epsga.methods.sampling.archive_search": "ArchiveSearch",
    "epsga.methods.proof.certified": "Certified",
    "epsga.methods.sampling.continuation": "Continuation",
    "epsga.methods.lattice.exhaustive": "Exhaustive",
    "epsga.methods.lattice.heuristic": "GeneticSearch RandomSearch",
    "epsga.methods.lattice.pruned": "Pruned",
    "epsga.modelling.problem": "Problem",
    "epsga.results.result": "Result load",
    "epsga.running.solve": "solve",
    "epsga.checker.verifying": "verify",
    "grids": "Choice Integer Lattice Vector eta",
    "stopping": "Budget StopReason confidence_after generations_needed samples_needed",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        if name in __all__:
            return import_module(f"epsga.{name}")
        raise AttributeError(f"module 'epsga' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
