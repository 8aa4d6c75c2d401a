"""Multi-objective optimisation with a guarantee.

Names are imported on first use, so that `import epsga` and `epsga --help` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _epsga_checks import EpsgaError, EpsgaWarning, InputError
    from epsga import indicators, problems
    from epsga.archives.base import Archive
    from epsga.archives.boxes import EpsilonBoxArchive, SpacedBoxArchive
    from epsga.archives.growing import GrowingBoxArchive, GrowingEpsilonArchive
    from epsga.archives.pareto import ParetoArchive
    from epsga.archives.sequential import ArchiveUpdate1, ArchiveUpdate2, EpsilonArchive, FixedSizeArchive
    from epsga.ask_tell import AskTell
    from epsga.auditing import Audit, audit
    from epsga.constants import estimate_lipschitz, lipschitz_constants
    from epsga.evaluation.calls import EvaluationError
    from epsga.evaluation.evaluator import Evaluator
    from epsga.files.stored import load
    from epsga.guarantee import Guarantee
    from epsga.hall_of_fame import HallOfFame
    from epsga.methods.archive_search import ArchiveSearch
    from epsga.methods.certified import Certified
    from epsga.methods.continuation import Continuation
    from epsga.methods.exhaustive import Exhaustive
    from epsga.methods.heuristic import GeneticSearch, RandomSearch
    from epsga.methods.pruned import Pruned
    from epsga.problem import Problem
    from epsga.result import Result
    from epsga.solving import solve
    from grids import Choice, Integer, Lattice, eta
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
]

_HOMES = {
    "_epsga_checks": "EpsgaError EpsgaWarning InputError",
    "epsga.archives.base": "Archive",
    "epsga.archives.boxes": "EpsilonBoxArchive SpacedBoxArchive",
    "epsga.archives.growing": "GrowingBoxArchive GrowingEpsilonArchive",
    "epsga.archives.pareto": "ParetoArchive",
    "epsga.archives.sequential": "ArchiveUpdate1 ArchiveUpdate2 EpsilonArchive FixedSizeArchive",
    "epsga.ask_tell": "AskTell",
    "epsga.auditing": "Audit audit",
    "epsga.constants": "estimate_lipschitz lipschitz_constants",
    "epsga.evaluation.calls": "EvaluationError",
    "epsga.evaluation.evaluator": "Evaluator",
    "epsga.files.stored": "load",
    "epsga.guarantee": "Guarantee",
    "epsga.hall_of_fame": "HallOfFame",
    "epsga.methods.archive_search": "ArchiveSearch",
    "epsga.methods.certified": "Certified",
    "epsga.methods.continuation": "Continuation",
    "epsga.methods.exhaustive": "Exhaustive",
    "epsga.methods.heuristic": "GeneticSearch RandomSearch",
    "epsga.methods.pruned": "Pruned",
    "epsga.problem": "Problem",
    "epsga.result": "Result",
    "epsga.solving": "solve",
    "grids": "Choice Integer Lattice eta",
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
