"""`epsga verify`."""

import json
from dataclasses import asdict

import click

from epsga.cli import inputs, options


@click.command()
@click.argument("certificate")
@click.argument("source", metavar="[PROBLEM]", required=False)
@click.option("--workers", type=click.IntRange(min=1), default=1, metavar="N", help="Processes that share the check.")
@options.json_option
def verify(certificate: str, source: str | None, workers: int, as_json: bool) -> None:
    """Check a CERTIFICATE from `epsga run --certificate`, without trusting the search.

    With PROBLEM, confirm that it is about that problem; without, print the formulas that were checked.
    Exit status: 0 confirmed, 1 not confirmed, 2 unreadable or of another problem.
    """
    from epsga.checker.reading import read_head
    from epsga.checker.verifying import confirmed
    from epsga.checker.wording import problem_text
    from epsga.files.writing import as_path

    head = read_head(path := as_path(certificate))
    guarantee = confirmed(path, head, None if source is None else inputs.problem_of(source), workers, None)
    if as_json:
        found = {"guarantee": asdict(guarantee), "designs": len(head.X), "parts": head.parts}
        click.echo(json.dumps(found | {"problem": problem_text(head)}))
        return
    if source is None:
        click.echo(f"{problem_text(head)}\n")
    click.echo(f"Confirmed. Designs: {len(head.X):,}. Parts of the space: {head.parts:,}.\n{guarantee}")
