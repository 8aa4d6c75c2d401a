"""`epsga show`."""

import json
import re
from dataclasses import asdict
from typing import Any

import click

import epsga
from epsga.cli import options
from epsga.cli.outputs import Outputs, print_result
from grids.errors import InputError

_LIMIT = re.compile(r"\s*(.+?)\s*(<=|>=|==?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")
_LABEL = re.compile(r"\s*([^<>=]+?)\s*==?\s*(.+?)\s*")
_FOR_ONE_RESULT = {"all_rows": "--all"} | {key: f"--{key}" for key in ("pick", "knee", "limit", "output", "report")}


@click.command()
@click.argument("sources", metavar="RESULT.json...", nargs=-1, required=True)
@click.option("--all", "all_rows", is_flag=True, help="Print every design.")
@click.option("--pick", is_flag=True, help="Choose one design, with equal weights unless told otherwise.")
@click.option("--weights", type=options.NUMBERS, metavar="W[,W..]", help="Pick by weights on the scaled objectives.")
@click.option("--knee", is_flag=True, help="Pick the design at the knee of the front.")
@click.option("--limit", multiple=True, metavar="'NAME<=V'", help="Pick among designs within this limit (<=, >= or =).")
@options.output_options
def show(sources: tuple[str, ...], **given: Any) -> None:
    """Print, plot or pick from a saved result, or compare several."""
    given["pick"] = given["pick"] or given["weights"] is not None
    if len(sources) > 1:
        _compare(sources, given)
        return
    outputs, result = Outputs(given, sources), epsga.load(sources[0])
    if given["pick"] or given["knee"] or given["limit"]:
        design = result.pick(given["weights"], knee=given["knee"], limits=_limits(given["limit"], result))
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


def _compare(sources: tuple[str, ...], given: dict[str, Any]) -> None:
    from epsga.results.columns import headline
    from epsga.results.comparison import Comparison

    if flags := [flag for key, flag in _FOR_ONE_RESULT.items() if given[key]]:
        flag = "--weights" if given["weights"] is not None else flags[0]
        raise InputError(f"{flag} takes one result, got {len(sources)}. Several are compared, with --plot or --json.")
    Outputs(given, sources)  # checks the name of the plot
    names = [f"{name} ({at + 1})" if name in sources[:at] else name for at, name in enumerate(sources)]
    comparison = Comparison(dict(zip(names, map(epsga.load, sources), strict=True)))
    if given["plot"] is not None:
        from epsga.results.plots import plot_comparison

        plot_comparison(comparison, given["plot"], given["view"])
        click.echo(f"Wrote {given['plot']}", err=True)
    if given["as_json"]:
        misses = list(map(asdict, comparison.misses))
        click.echo(json.dumps({"objectives": comparison.first.objectives, "misses": misses}))
        return
    for name, result in comparison.results.items():
        click.echo(f"{name}: {result.method}, {result.evaluations:,} evaluations, {headline(result)}.")
    click.echo("\n".join(["", *map(comparison.sentence, comparison.misses)]))


def _limits(texts: tuple[str, ...], result: "epsga.Result") -> dict[str, Any]:
    from epsga.results.columns import columns_of

    labelled = {column.name for column in columns_of(result) if column.labels is not None}
    limits: dict[str, Any] = {}
    for text in texts:
        if (match := _LABEL.fullmatch(text)) and match[1] in labelled:
            limits[match[1]] = match[2]
            continue
        if (match := _LIMIT.fullmatch(text)) is None or match[1] in labelled:
            raise InputError(f"--limit must be like 'cost<=10', 'yield>=0.5' or 'mode=bus', in quotes; got {text!r}.")
        (low, high), value = limits.get(match[1], (None, None)), float(match[3])
        if match[2] != ">=":
            high = value if high is None else min(high, value)
        if match[2] != "<=":
            low = value if low is None else max(low, value)
        limits[match[1]] = low, high
    return limits
