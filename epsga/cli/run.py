"""`epsga run`."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import epsga
from epsga.cli import inputs, options
from epsga.cli.outputs import Outputs, print_result, rescue, say
from grids.errors import InputError

_TABLE_OPTIONS = ("delimiter", "decimal", "encoding", "header", "sheet")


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
@click.option("--checkpoint", metavar="FILE", help="Record each evaluation; later runs resume, or reuse them.")
@click.option("--start", metavar="FILE", help="Designs to evaluate first: a table, or a saved result (.json).")
@click.option("--certificate", metavar="FILE", help="Write the proof, for `epsga verify` to check.")
@options.table_options
@options.output_options
def run(source: str, **given: Any) -> None:
    """Find the front of PROBLEM, a built-in name or a TOML file."""
    outputs = Outputs(given, [source, given["checkpoint"], given["start"], given["certificate"]])
    if given["certificate"] and Path(given["certificate"]).resolve() in (
        Path(name).resolve() for name in (source, given["start"]) if name
    ):
        raise InputError(f"--certificate would overwrite {given['certificate']}; give it a file of its own.")
    problem, budget = inputs.problem_of(source, given["paper"]), inputs.budget_of(given)
    outputs.spare(problem.files)
    method = inputs.method_of(given["method"] or ("random" if given["paper"] else None), given, problem)
    start = _start_designs(problem, given)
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
                start=start,
                certificate=given["certificate"],
            )
    except Exception as error:
        if isinstance(partial := getattr(error, "result", None), epsga.Result) and len(partial):
            say("The run failed; this is the work done until then.")
            _deliver(partial, outputs, given["as_json"])
        raise
    _deliver(result, outputs, given["as_json"])
    if not _as_asked(result):
        raise SystemExit(options.EXIT_SHORT)


def _start_designs(problem: "epsga.Problem", given: dict[str, Any]) -> Any:
    from epsga.running.start import read_start

    if given["start"] is not None:
        return read_start(problem, given["start"], inputs.dialect_of(given))
    if stray := [name for name in _TABLE_OPTIONS if given[name] is not None]:
        raise InputError(f"--{stray[0]} describes the table given with --start; add that, or drop it.")
    return None


def _deliver(result: "epsga.Result", outputs: Outputs, as_json: bool) -> None:
    """Files come first, so that a closed pipe loses nothing; the result is printed even if they fail.

    A front that reached neither a file nor the terminal that was meant for it goes somewhere else.
    """
    try:
        outputs.write(result)
    except Exception:
        rescued = outputs.front_written or rescue(result)
        with suppress(OSError):
            print_result(result, as_json, all_rows=not rescued)
        raise
    try:
        print_result(result, as_json)
    except OSError as error:
        # A reader that closes its pipe, as `head` does, has seen what it wanted.
        if not outputs.front_written and not isinstance(error, BrokenPipeError):
            rescue(result)
        raise


def _as_asked(result: "epsga.Result") -> bool:
    reached = result.guarantee.epsilon
    if result.stop_reason not in ("complete", "infeasible") or result.guarantee.kind == "none":
        return False
    return not reached or not result.requested or all(map(float.__le__, reached, result.requested))
