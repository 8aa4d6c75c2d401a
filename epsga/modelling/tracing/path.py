"""One call of the function with symbols, along one path through its branches."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from epsga.modelling.tracing.algebra.arrays import Scalar
from epsga.modelling.tracing.algebra.builder import Builder
from epsga.modelling.tracing.algebra.symbols import Fault, Recorder
from epsga.modelling.tracing.facts import MOST_VALUES, Facts
from epsga.modelling.tracing.frames import current_place, inside_try, place_of, traced_frames
from grids.errors import described

MAX_PATHS = 256
TOO_MANY_PATHS = (
    f"the branches on the design give more than {MAX_PATHS} paths. Use numpy.where, minimum or maximum, "
    "or a loop of fixed length"
)


class Stop(BaseException):
    """Ends the call. It is no Exception, and its cause is kept on the path in case it is caught all the same."""


class Decision:
    def __init__(self, condition: int, holds: bool) -> None:
        self.condition, self.holds, self.place = condition, holds, current_place()


class Path(Recorder):
    """It takes the `planned` way at its first forks, and the true way after those."""

    def __init__(self, builder: Builder, facts: Facts, planned: Sequence[bool]) -> None:
        self.builder, self.facts, self._planned = builder, facts, planned
        self.decisions: list[Decision] = []
        self.refusal: Fault | None = None
        self.accidents: list[Fault] = []
        """Exceptions that the real function may not have met."""
        self.forked_in: set[str] = set()
        """The files of the code that was running at forks."""
        self.asks_if_true = False
        self.with_may_catch = False
        self.guards: list[int] = []
        self.thread = threading.get_ident()
        self._texts: dict[str, str | None] = {}
        self._text_count = 0

    def refuse(self, reason: str, place: str | None = None) -> NoReturn:
        self.refusal = self.refusal or Fault(reason, place or current_place())
        raise Stop

    def place(self) -> str | None:
        return current_place()

    def unknown(self, reason: str) -> Scalar:
        return Scalar(self, -1, fault=Fault(reason))

    def decide(self, condition: int) -> bool:
        if (verdict := self.facts.verdict(condition)) is not None:
            return verdict
        if len(self.decisions) >= MAX_PATHS:
            self.refuse(TOO_MANY_PATHS)
        self.forked_in.update(frame.f_code.co_filename for frame in traced_frames())
        holds = self._planned[len(self.decisions)] if len(self.decisions) < len(self._planned) else True
        # Within one side of a merged branch, the condition need not even be defined outside that side.
        guarded = condition
        for guard in reversed(self.guards):
            guarded = self.builder.both(guard, guarded)
        self.decisions.append(Decision(guarded, holds))
        self.facts = self.facts.given(condition, holds)
        return holds

    def value_of(self, node: int) -> float:
        if (literal := self.builder.tape.literal(node)) is not None:
            return float(literal)
        if not (values := self.facts.values(node)):
            self.refuse(
                f"a value that depends on the design is used as a key, an index or a count, and can take more than "
                f"{MOST_VALUES} values. Remove the cache or look-up, or use numpy.interp"
            )
        for value in values:
            equal = self.builder.compare("==", node, Scalar(self, node).node_of(value))
            if value != values[-1] and self.decide(equal):
                return value
        self.facts = self.facts.given(equal, True)
        return values[-1]

    @contextmanager
    def supposing(self, condition: int) -> Iterator[None]:
        before = self.facts
        self.facts = before.given(condition, True)
        self.guards.append(condition)
        try:
            yield
        finally:
            self.guards.pop()
            self.facts = before

    def computed(self, node: int) -> None:
        if inside_try(self.with_may_catch) and not self.builder.ranges.finite(node):
            self.refuse(
                f"{self.builder.tape.text(node)} may fail or overflow inside a `try`, and the handler cannot be "
                "followed. Test for the case with `if`, and remove the `try`"
            )

    def notice(self, error: BaseException) -> None:
        if not isinstance(error, Stop):
            reason = f"an exception is caught that may come from tracing alone ({described(error)}). Remove the `try`"
            self.accidents.append(Fault(reason, place_of(error)))

    def text(self) -> str:
        """The digits of a symbol are not known, so its text may be printed and nothing else."""
        self._text_count += 1
        self._texts[text := f"<traced {self._text_count}>"] = current_place()
        return text

    def printed(self, *items: Any, **_: Any) -> None:
        line = " ".join(map(str, items))
        self._texts = {text: place for text, place in self._texts.items() if text not in line}

    def objection(self) -> Fault | None:
        """Why a call that came to its end cannot be relied on."""
        reason = "a value that depends on the design is turned into text that is not just printed. Keep it a number"
        faults = [self.refusal, *self.accidents, *(Fault(reason, place) for place in self._texts.values())]
        return next((fault for fault in faults if fault is not None), None)
