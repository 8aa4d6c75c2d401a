"""Argument types and options that several commands share."""

from decimal import Decimal, InvalidOperation
from typing import Any

import click

EXIT_FAILED, EXIT_BAD_INPUT, EXIT_SHORT = 1, 2, 3

_MAX_DIGITS = 4000


class _Count(click.ParamType):
    """A whole number of any size, also written as 1e30 or 10^30."""

    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        text = str(value).replace("**", "^")
        try:
            number = Decimal("1e" + text[3:] if text.startswith("10^") else text)
            if (
                number.is_finite()
                and number.adjusted() < _MAX_DIGITS
                and number == number.to_integral_value()
            ):
                return int(number)
        except InvalidOperation:
            pass
        self.fail(f"expected a whole number such as 5000 or 1e6, got {value!r}", param, ctx)


class _PerName(click.ParamType):
    """One value, a list `a,b`, or a dict `name=a,other=b`."""

    def __init__(self, item: click.ParamType, name: str) -> None:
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
