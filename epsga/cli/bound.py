"""`epsga bound`: the t* calculator."""

import json
from decimal import Decimal

import click

from epsga.cli.options import COUNT, confidence_option, json_option
from epsga.results.guarantee import chance_text
from grids.errors import count_text
from stopping import confidence_after, generations_needed


@click.command()
@click.option("--size", type=COUNT, required=True, help="Points in the lattice.")
@click.option("--population", type=COUNT, default=200, show_default=True, help="Designs in each generation.")
@confidence_option
@click.option("--generations", type=COUNT, help="Generations to be run.")
@click.option("--minimal", type=COUNT, help="Upper bound M on the number of minimal points [default: size].")
@click.option("--hit", type=float, metavar="B", help="Least chance of drawing a given point [default: 1/size].")
@json_option
def bound(
    size: int,
    population: int,
    confidence: float | None,
    generations: int | None,
    minimal: int | None,
    hit: float | None,
    as_json: bool,
) -> None:
    """Generations needed for a confidence, or the reverse."""
    if confidence is not None and generations is None:
        generations = generations_needed(size, population, confidence, minimal=minimal, hit=hit)
    elif generations is None or confidence is not None:
        raise click.UsageError("Give either --confidence (such as 0.99) or --generations.")
    reached = confidence_after(size, population, generations, minimal=minimal, hit=hit)
    draws = generations * population
    if as_json:
        click.echo(json.dumps({"generations": generations, "confidence": reached, "draws": draws, "size": size}))
        return
    click.echo(
        f"{generations} generations of {population} find every minimal point with probability at least "
        f"{chance_text(reached)}.\nThat is {count_text(draws)} draws: {Decimal(draws) / size:.3g} times the cost "
        f"of visiting each of the {count_text(size)} points once."
    )
