"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import io
import sys
import warnings
from typing import Any

import click

import epsga
from epsga.cli.audit import audit
from epsga.cli.bound import bound
from epsga.cli.filter import filter_rows
from epsga.cli.options import EXIT_BAD_INPUT, EXIT_FAILED
from epsga.cli.plan import plan, problems
from epsga.cli.run import run
from epsga.cli.show import show
from epsga.cli.verify import verify
from grids.errors import EpsgaError, InputError


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly on a closed pipe
            except (EpsgaError, OSError) as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)


@click.group(
    cls=_Group,
    commands=[run, show, plan, audit, verify, filter_rows, bound, problems],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(epsga.__version__, prog_name="epsga")
def main() -> None:
    """Multi-objective optimisation with a guarantee. Try: epsga run pol

    Exit status: 0 done, 1 failed, 2 bad input, 3 stopped before the guarantee that was asked for.
    """
