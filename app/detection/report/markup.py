"""The report's HTML. Pictures are embedded, so that the page needs no other file."""

import base64
import io
from collections.abc import Iterable
from html import escape

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from spectrode.app.detection.evaluation_tables import TextTable

_FIGURE_INCHES = 11.0
_DOTS_PER_INCH = 150
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1100px; margin: 2em auto;
       padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.8em 0 0 } p { margin: .3em 0 .8em; color: #4a5565 }
img { width: 100%; height: auto }
.tables { display: flex; flex-wrap: wrap; gap: 1em 3em; align-items: flex-start; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e1e5ea }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.warning { background: #fff3cd; border-left: 5px solid #d39e00; color: #533f03; padding: .7em 1em }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """The whole document. `title` is plain text, and the `parts` are HTML."""
    lines = [
        "<!doctype html>",
        '<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style>",
        f"<h1>{escape(title)}</h1>",
        *parts,
        "</html>",
    ]
    return "\n".join(lines) + "\n"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def warning(text: str) -> str:
    return f'<p class="warning"><b>Warning:</b> {escape(text)}.</p>'


def side_by_side(tables: Iterable[TextTable]) -> str:
    return f'<div class="tables">{"".join(map(_table, tables))}</div>'


def _table(table: TextTable) -> str:
    body = "".join(_row("td", row) for row in table.rows)
    return f"<table>{_row('th', table.headings)}{body}</table>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def new_figure(height: float) -> Figure:
    """An empty figure as wide as the page, and `height` inches high."""
    return Figure((_FIGURE_INCHES, height), dpi=_DOTS_PER_INCH, layout="constrained")


def section(heading: str, note: str, figure: Figure) -> str:
    picture = io.BytesIO()
    canvas = FigureCanvasAgg(figure)  # `savefig` would draw it twice
    canvas.print_png(picture, metadata={"Software": None})  # type: ignore[no-untyped-call]
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{escape(heading)}" src="{source}">'
    return f"<h2>{escape(heading)}</h2>{paragraph(note)}{image}"
