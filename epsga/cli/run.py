"""`epsga run`."""

from typing import Any

import click

import epsga
from epsga.cli import inputs, options
from epsga.cli.outputs import Outputs, print_result


@click.command()
@options.problem_argument
@options.epsilon_option
@click.option(
    "--method",
    type=click.Choice(list(inputs.METHODS)),
    help="[default: the cheapest with the strongest statement]",
)
@options.paper_option
@options.divisions_option
@options.confidence_option
@options.population_option
@options.budget_options
@options.seed_option
@options.evaluator_options
@click.option("--checkpoint", metavar="FILE", help="Record each evaluation; the same command again resumes.")
@options.output_options
def run(source: str, **given: Any) -> None:
    """Find the front of PROBLEM, a built-in name or a TOML file."""
    outputs = Outputs(given, [source, given["checkpoint"]])
    problem, budget = inputs.problem_of(source, given["paper"]), inputs.budget_of(given)
    method = inputs.method_of(given["method"] or ("random" if given["paper"] else None), given, problem)
    try:
        with inputs.running_users_code(), inputs.evaluator_of(given) as evaluator:
            result = epsga.solve(
                problem,
                given["epsilon"],
                method=method,
                divisions=inputs.divisions_of(source, given),
                budget=budget,
                evaluator=evaluator,
                checkpoint=given["checkpoint"],
                seed=given["seed"],
            )
    except epsga.EpsgaError as error:
        if (partial := getattr(error, "result", None)) is not None and len(partial):
            click.echo("The run failed; this is the work done until then.", err=True)
            _deliver(partial, outputs, given["as_json"])
        raise
    _deliver(result, outputs, given["as_json"])
    if not _as_asked(result):
        raise SystemExit(options.EXIT_SHORT)


def _deliver(result: "epsga.Result", outputs: Outputs, as_json: bool) -> None:
    """Files come first, so that a closed pipe loses nothing; the result is printed even if they fail."""
    try:
        outputs.write(result)
    finally:
        print_result(result, as_json)


def _as_asked(result: "epsga.Result") -> bool:
    reached = result.guarantee.epsilon
    if result.stop_reason not in ("complete", "infeasible") or result.guarantee.kind == "none":
        return False
    return not reached or not result.requested or all(map(float.__le__, reached, result.requested))
