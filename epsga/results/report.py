"""A result as HTML: a fragment for notebooks, and a self-contained report. All text is escaped."""

import base64
import hashlib
from html import escape

from epsga.results.record import Record

_NOTEBOOK_ROWS = 10
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
.guarantee { border-left: 4px solid #1f5fa8; background: #f2f6fb; padding: 0.6rem 1rem }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0 } figcaption { color: #555 } img { width: 100% }
.scroll { overflow: auto; max-height: 36rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 60% }
td, th { padding: 0.15rem 0.8rem; text-align: right } tbody tr:nth-child(even) { background: #f5f5f5 }
th { position: sticky; top: 0; background: #fff; border-bottom: 2px solid #1c1c1c; cursor: pointer }
th[aria-sort=ascending]::after { content: " ▲" } th[aria-sort=descending]::after { content: " ▼" }
"""
_SCRIPT = """
for (const head of document.querySelectorAll("th")) {
  const sort = () => {
    const sign = head.ariaSort === "ascending" ? -1 : 1;
    const body = head.closest("table").tBodies[0];
    const value = row => Number(row.cells[head.cellIndex].title);
    for (const other of head.parentNode.cells) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
    for (const row of [...body.rows].sort((a, b) => sign * (value(a) - value(b)))) body.append(row);
  };
  head.tabIndex = 0;
  head.addEventListener("click", sort);
  head.addEventListener("keydown", event => event.key === "Enter" && sort());
}
"""


def fragment(result: Record) -> str:
    more = f"<p>… and {len(result) - _NOTEBOOK_ROWS:,} more.</p>" * (len(result) > _NOTEBOOK_ROWS)
    return _summary(result) + _table(result, _NOTEBOOK_ROWS) + more


def report(result: Record) -> str:
    from epsga.results.plots import plot

    captions = {"front": "The front", "designs": "The designs", "history": "The guarantee as the run went on"}
    if len(result.objectives) in (3, 4):
        captions["parallel"] = "One line for each design"
    figures = "".join(
        f'<figure><img alt="{caption}" src="data:image/png;base64,{_base64(plot(result, None, kind).encoded("png"))}">'
        f"<figcaption>{caption}</figcaption></figure>"
        for kind, caption in captions.items()
    )
    title = escape(f"Trade-off front: {', '.join(result.objectives)}")
    script_digest = _base64(hashlib.sha256(_SCRIPT.encode()).digest())
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{script_digest}'"
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><style>{_STYLE}</style></head>\n'
        f'<body><h1>{title}</h1>{_summary(result)}\n<div class="plots">{figures}</div>\n'
        "<h2>Designs</h2><p>Click a heading to sort. Point at a value for all its digits.</p>\n"
        f'<div class="scroll">{_table(result, len(result))}</div><script>{_SCRIPT}</script></body></html>\n'
    )


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _summary(result: Record) -> str:
    return f'<p class="guarantee">{"<br>".join(map(escape, str(result).splitlines()))}</p>'


def _table(result: Record, count: int) -> str:
    columns = result.columns()
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "\n".join(
        "<tr>"
        + "".join(f'<td title="{value!r}">{value if isinstance(value, int) else f"{value:.6g}"}</td>' for value in row)
        + "</tr>"
        for row in zip(*(column[:count] for column in columns.values()), strict=True)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
