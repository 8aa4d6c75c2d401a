"""`epsga run`."""

from typing import Any

import click

import epsga
from epsga.cli import options


@click.command()
@options.problem_argument
@options.paper_option
@options.epsilon_option
@click.option("--method", type=click.Choice(["random", "genetic", "exhaustive"]))
@options.divisions_option
@options.confidence_option
@options.population_option
@click.option("--max-evaluations", type=options.COUNT)
@click.option("--max-seconds", type=float)
@click.option("--seed", type=options.COUNT)
@click.option("--output")
@options.json_option
def run(source: str, **given: Any) -> None:
    """Solve PROBLEM."""
    from epsga.files.stored import as_json
    from epsga.problems import PAPER

    problem = epsga.problems.get(source, paper=given["paper"])
    settings = {name: given[name] for name in ("population", "confidence") if given[name] is not None}
    methods = {"random": epsga.RandomSearch, "genetic": epsga.GeneticSearch, "exhaustive": epsga.Exhaustive}
    result = epsga.solve(
        problem,
        given["epsilon"],
        method=methods[given["method"] or "random"](**settings),
        divisions=given["divisions"] or (PAPER[source].divisions if given["paper"] else None),
        budget=epsga.Budget(given["max_evaluations"], seconds=given["max_seconds"]),
        seed=given["seed"],
    )
    if output := given["output"]:
        (result.save if output.endswith(".json") else result.to_csv)(output)
    click.echo(as_json(result) if given["as_json"] else str(result))
    if result.stop_reason not in ("complete", "infeasible"):
        raise SystemExit(options.EXIT_SHORT)
