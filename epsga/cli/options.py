"""Argument types and options that several commands share."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any, TypeVar

import click

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_SHORT = 1, 2, 3

_MAX_DIGITS = 1000

# Only recent versions of click can be subscripted.
if TYPE_CHECKING:
    _ParamType = click.ParamType[Any]
else:
    _ParamType = click.ParamType

Command = TypeVar("Command", bound=Callable[..., Any])


class _Count(_ParamType):
    """A whole number of any size, also written as 1e30 or 10^30."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value).replace("**", "^")
        try:
            number = Decimal("1e" + text[3:] if text.startswith("10^") else text)
            if number.is_finite() and number.adjusted() < _MAX_DIGITS and number == number.to_integral_value():
                return int(number)
        except InvalidOperation:
            pass
        self.fail(f"expected a whole number such as 5000 or 1e6, got {value!r}", param, ctx)


class _PerName(_ParamType):
    """One value, a list `a,b`, or a dict `name=a,other=b`."""

    def __init__(self, item: _ParamType, name: str) -> None:
        self._item, self.name = item, name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = [part.rpartition("=") for part in str(value).split(",")]
        values = [self._item.convert(text.strip(), param, ctx) for _, _, text in parts]
        names = [name.strip() for name, _, _ in parts]
        if not any(names):
            return values[0] if len(values) == 1 else values
        if not all(names) or len(set(names)) < len(names):
            self.fail(f"name each value once, or none of them; got {value!r}", param, ctx)
        return dict(zip(names, values, strict=True))


COUNT = _Count()
NUMBERS = _PerName(click.FLOAT, "E[,E..]")

problem_argument = click.argument("source", metavar="PROBLEM")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
epsilon_option = click.option(
    "--epsilon", type=NUMBERS, help="Tolerance: one number, one for each objective, or name=number pairs."
)
divisions_option = click.option(
    "--divisions", type=_PerName(COUNT, "K[,K..]"), help="Lattice divisions of each real variable."
)
confidence_option = click.option(
    "--confidence", "--delta", type=float, metavar="P", help="Probability wanted of the statement, as 0.99."
)
population_option = click.option("--population", type=COUNT, help="Designs in each generation.")
paper_option = click.option(
    "--paper", is_flag=True, help="Use the settings of Rahmo and Studniarski (2017) for sch, fon or pol."
)
seed_option = click.option("--seed", type=COUNT, help="Repeats a run [default: a new one, which is printed].")


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


budget_options = _together(
    click.option("--max-evaluations", type=COUNT, help="Stop after this many evaluations."),
    click.option("--max-seconds", type=float, metavar="S", help="Stop after this many seconds."),
)
evaluator_options = _together(
    click.option("--workers", type=COUNT, default=1, help="Local processes that evaluate."),
    click.option("--scheduler", metavar="ADDRESS", help="Evaluate on the Dask cluster at this address."),
    click.option(
        "--on-error",
        type=click.Choice(["raise", "retry", "skip"]),
        default="raise",
        help="When an evaluation fails.",
    ),
    click.option("--retries", type=COUNT, default=0, help="Further tries of a failed evaluation."),
    click.option("--timeout", type=float, metavar="S", help="Seconds after which an evaluation has failed."),
)
output_options = _together(
    click.option("--output", metavar="FILE", multiple=True, help="Write the front (.csv) or the whole result (.json)."),
    click.option("--plot", metavar="FILE", help="Write a plot (.png, .svg or .pdf)."),
    click.option(
        "--view",
        type=click.Choice(["front", "pairs", "parallel", "surface", "designs", "history"]),
        default="front",
        help="What --plot shows.",
    ),
    click.option("--report", metavar="FILE.html", help="Write an interactive page for choosing a design."),
    json_option,
)
table_options = _together(
    click.option(
        "--delimiter",
        type=click.Choice([",", ";", "|", "tab", "space"]),
        help="Between cells [default: detected].",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark [default: detected]."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251 [default: detected]."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names [default: detected]."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook [default: the first with numbers]."),
)
