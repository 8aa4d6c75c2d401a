"""`epsga show`."""

import json
import re
from typing import Any

import click

import epsga
from epsga.cli import options
from epsga.cli.outputs import Outputs, print_result
from grids.errors import InputError


@click.command()
@click.argument("source", metavar="RESULT.json")
@click.option("--all", "all_rows", is_flag=True, help="Print every design.")
@click.option("--pick", is_flag=True, help="Choose one design, with equal weights unless told otherwise.")
@click.option("--weights", type=options.NUMBERS, metavar="W[,W..]", help="Pick by weights on the scaled objectives.")
@click.option("--knee", is_flag=True, help="Pick the design at the knee of the front.")
@click.option("--limit", multiple=True, metavar="'NAME<=V'", help="Pick among designs within this limit (<= or >=).")
@options.output_options
def show(source: str, **given: Any) -> None:
    """Print, plot or pick from a saved result."""
    outputs, result = Outputs(given, [source]), epsga.load(source)
    if given["pick"] or given["knee"] or given["limit"] or given["weights"] is not None:
        design = result.pick(given["weights"], knee=given["knee"], limits=_limits(given["limit"]))
        chosen = {
            "index": design.index,
            "X": design.X.tolist(),
            "F": design.F.tolist(),
            "values": design.values,
        }
        if given["output"]:
            click.echo("--output holds the whole front; --json prints the pick alone.", err=True)
        click.echo(json.dumps(chosen) if given["as_json"] else str(design))
    else:
        print_result(result, given["as_json"], all_rows=given["all_rows"])
    outputs.write(result)


def _limits(texts: tuple[str, ...]) -> dict[str, tuple[float | None, float | None]]:
    limits: dict[str, tuple[float | None, float | None]] = {}
    for text in texts:
        match = re.fullmatch(r"\s*(.+?)\s*(<=|>=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", text)
        if match is None:
            raise InputError(f"--limit must be like 'cost<=10' or 'yield>=0.5', in quotes; got {text!r}.")
        (low, high), value = limits.get(match[1], (None, None)), float(match[3])
        if match[2] == "<=":
            limits[match[1]] = low, value if high is None else min(high, value)
        else:
            limits[match[1]] = value if low is None else max(low, value), high
    return limits
