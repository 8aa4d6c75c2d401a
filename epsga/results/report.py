"""A result as HTML: a fragment for notebooks, and an interactive page that loads nothing. All text is escaped."""

import base64
import hashlib
import re
import warnings
from html import escape
from importlib.resources import files
from string import Template

from epsga.results.columns import cell_text
from epsga.results.page import data
from epsga.results.record import Record
from grids.errors import EpsgaWarning

_NOTEBOOK_ROWS = 10
_SCRIPTS = ("state", "plotting", "front", "parallel", "design", "table", "ranges", "start")
_CAPTIONS = {"front": "The front", "designs": "The designs", "history": "How the run went"}
# Nothing is fetched, and only the page's one script runs. Plotly compiles its own WebGL code, which needs eval.
_POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'sha256-{digest}' 'unsafe-eval'"
)


def fragment(result: Record) -> str:
    return _summary(result) + _table(result, _NOTEBOOK_ROWS)


def report(result: Record) -> str:
    """The pictures and the first rows are there without scripts too, as in a mail program's preview."""
    pictures = _pictures(result)
    ours = "\n".join(['"use strict";', data.as_script(result), *(_part(f"{name}.js") for name in _SCRIPTS)])
    script = f"{_plotly()};\n(() => {{\n{ours}\n}})();" if len(result) else ""
    return Template(_part("page.html")).substitute(
        policy=_POLICY.format(digest=_base64(hashlib.sha256(script.encode()).digest())),
        title=escape(f"Trade-off front: {', '.join(result.objectives)}"),
        style=_part("page.css"),
        summary=_summary(result),
        table=_table(result, data.rows_on_a_page(result)),
        pictures=pictures,
        script=script,
    )


def _part(name: str) -> str:
    return files("epsga.results.page").joinpath(name).read_text(encoding="utf-8")


def _plotly() -> str:
    """plotly.js, with its licence notice, as the Python package ships it."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        message = "The report has its table and pictures, but no linked plots. For those: pip install plotly"
        warnings.warn(message, EpsgaWarning, stacklevel=2)
        return ""
    # A browser changes line ends before it checks the digest, and these two would end or hide the script's end.
    return re.sub(r"<(?=/script|!--)", r"\\x3c", get_plotlyjs().replace("\r\n", "\n"), flags=re.IGNORECASE)


def _pictures(result: Record) -> str:
    from epsga.results.plots import plot

    return "".join(
        f'<figure><img alt="{caption}" src="data:image/png;base64,{_base64(plot(result, None, kind).encoded("png"))}">'
        f"<figcaption>{caption}</figcaption></figure>"
        for kind, caption in _CAPTIONS.items()
    )


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _summary(result: Record) -> str:
    return f'<p class="guarantee">{"<br>".join(map(escape, str(result).splitlines()))}</p>'


def _table(result: Record, count: int) -> str:
    columns = result.columns()
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "\n".join(
        "<tr>" + "".join(f'<td title="{escape(str(value))}">{escape(cell_text(value))}</td>' for value in row) + "</tr>"
        for row in zip(*(column[:count] for column in columns.values()), strict=True)
    )
    left = len(result) - count
    more = f'<caption style="caption-side: bottom">… and {left:,} more.</caption>' * (left > 0)
    return f"<table>{more}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
