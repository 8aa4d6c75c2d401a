"""`epsga plan` and `epsga problems`: what can be known before a run."""

import json
from dataclasses import asdict
from typing import Any

import click

import epsga
from epsga.cli import inputs, options


@click.command()
@options.problem_argument
@options.epsilon_option
@click.option("--method", type=click.Choice(list(inputs.METHODS)), help="[default: the one that run would use]")
@options.paper_option
@options.divisions_option
@options.confidence_option
@options.population_option
@options.json_option
def plan(source: str, **given: Any) -> None:
    """What a run on PROBLEM would give and cost. Evaluates nothing."""
    from epsga.running import plan as planning

    problem = inputs.problem_of(source, given["paper"])
    method = inputs.method_of("random", given, problem)
    assert isinstance(method, epsga.RandomSearch)
    chosen = inputs.METHODS.get(given["method"] or ("random" if given["paper"] else ""))
    found = planning.plan(problem, given["epsilon"], inputs.divisions_of(source, given), method, chosen)
    click.echo(json.dumps(asdict(found) | {"costs": dict(found.costs)}) if given["as_json"] else str(found))


@click.command()
def problems() -> None:
    """List the built-in problems."""
    click.echo(f"{'name':<13}variables  objectives  constraints  {'epsilon':<18}about")
    for name in epsga.problems.names():
        problem = epsga.problems.get(name)
        epsilon = ",".join(f"{value:g}" for value in dict.fromkeys(() if problem.epsilon is None else problem.epsilon))
        constraints = problem.constraints - problem.equalities  # an equality has two columns
        sizes = f"{len(problem.space):>9}{len(problem.objectives):>12}{constraints:>13}"
        click.echo(f"{name:<13}{sizes}  {epsilon:<17} {epsga.problems.description(name)}")
