"""`epsga audit`."""

import json
import math
from dataclasses import asdict
from typing import Any

import click

import epsga
from epsga.cli import inputs, options
from grids.errors import shown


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
    """Prove how far the designs in FRONT.csv, or in a workbook, are from the true front."""
    from epsga.modelling.naming import table_designs
    from epsga.tables.whole import designs_in

    problem = inputs.problem_of(source)
    table = designs_in(front, problem.space.names, inputs.dialect_of(given), given["columns"])
    designs, lines = table_designs(problem.space, table), table.lines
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
