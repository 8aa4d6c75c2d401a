"""`epsga audit`."""

import json
import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import epsga
from epsga.cli import inputs, options
from grids.errors import InputError, shown

if TYPE_CHECKING:
    from epsga.tables.table import Table


@click.command()
@options.problem_argument
@click.argument("front", metavar="FRONT.csv")
@click.option("--tolerance", type=float, metavar="T", help="How far apart the bounds may be [default: 10% of them].")
@click.option("--columns", metavar="COLS", help="The columns of the variables, in order [default: by name].")
@options.table_options
@options.budget_options
@options.seed_option
@options.evaluator_options
@options.json_option
def audit(source: str, front: str, **given: Any) -> None:
    """Prove how far the designs in FRONT.csv are from the true front."""
    from epsga.tables.table import open_table

    problem = inputs.problem_of(source)
    designs: list[list[float]] = []
    lines: list[int] = []
    with open_table(front, inputs.dialect_of(given)) as table:
        for chunk in table.chunks():
            designs += table.numbers(chunk, _variable_columns(table, problem, given["columns"])).tolist()
            lines += chunk.lines
    if not designs:
        raise InputError(f"{table.name} holds no designs to audit.")
    with inputs.running_users_code(), inputs.evaluator_of(given) as evaluator:
        found = epsga.audit(
            problem,
            designs,
            given["tolerance"],
            budget=inputs.budget_of(given),
            evaluator=evaluator,
            seed=given["seed"],
        )
    if given["as_json"]:
        click.echo(json.dumps(asdict(found) | {"upper": None if math.isinf(found.upper) else found.upper}))
    else:
        click.echo(str(found))
    if found.infeasible:
        click.echo(
            f"The infeasible rows are on lines {shown([lines[row] for row in found.infeasible])} of {table.name}.",
            err=True,
        )
    if found.stop_reason != "complete" or found.guarantee.kind == "none":
        raise SystemExit(options.EXIT_SHORT)


def _variable_columns(table: "Table", problem: "epsga.Problem", selection: str | None) -> list[int]:
    names = problem.space.names
    wanted = f"a column for each variable ({', '.join(names)})"
    if selection is not None:
        columns = table.find(selection)
    elif None not in (named := [table.named(name) for name in names]):
        columns = [column for column in named if column is not None]
    elif not table.names:
        columns = table.numeric
    else:
        raise InputError(
            f"{table.name} needs {wanted}, but has no {names[named.index(None)]!r} among {shown(table.names)}. "
            "An audit needs designs, not only objectives. Rename the columns, or choose them with --columns."
        )
    if not len(columns) == len(set(columns)) == len(names):
        raise InputError(f"{table.name} needs {wanted}, got {len(columns)} columns. Choose them with --columns.")
    return columns
