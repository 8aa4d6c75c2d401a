"""`epsga filter`."""

import gc
from typing import Any

import click

from epsga.cli import inputs, options


@click.command("filter")
@click.argument("tables", metavar="[TABLE]...", nargs=-1)
@click.option("--minimize", metavar="COLS", multiple=True, help="Names, positions from 1, or ranges: cost,3,5-7.")
@click.option("--maximize", metavar="COLS", multiple=True, help="With neither, all numeric columns are minimised.")
@click.option("--epsilon", type=options.NUMBERS, help="Keep one row in each box of this size; minimised columns first.")
@click.option("--skip-invalid", is_flag=True, help="Leave out and count rows with a missing or infinite objective.")
@options.table_options
def filter_rows(tables: tuple[str, ...], **given: Any) -> None:
    """Print the nondominated rows of tables, or of standard input, as CSV."""
    from epsga.files.reading import STANDARD_INPUT
    from epsga.files.writing import csv_text
    from epsga.tables.filtering import RowFilter
    from epsga.tables.table import open_table

    rows = RowFilter(given["minimize"], given["maximize"], given["epsilon"], given["skip_invalid"])
    # Rows form no cycles, and looking for some among millions of lists takes a third of the time.
    gc.disable()
    try:
        for source in tables or (STANDARD_INPUT,):
            with open_table(source, inputs.dialect_of(given)) as table:
                rows.read(table)
    finally:
        gc.enable()
    click.echo(csv_text(rows.rows()).encode(errors="backslashreplace"), nl=False)
    if rows.archive is None:
        click.echo("There were no rows.", err=True)
    else:
        skipped = f"; skipped {rows.archive.skipped:,} invalid" * bool(rows.archive.skipped)
        click.echo(f"Kept {len(rows.archive):,} of {rows.seen:,} rows ({', '.join(rows.goals)}){skipped}.", err=True)
