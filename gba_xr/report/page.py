"""What the reports share: one HTML file with its pictures inside."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
from matplotlib.figure import Figure

from gba_xr._version import __version__

SUFFIXES = (".html", ".htm")
#: A longer table is cut, and says so.
MOST_ROWS = 200


def render(template: str, **context: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gba_xr.report", "templates"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return pages.get_template(template).render(context, version=__version__).encode()


def encoded(figure: Figure, **options: Any) -> str:
    figure.savefig(file := io.BytesIO(), format="png", metadata={"Software": None}, **options)
    return base64.b64encode(file.getvalue()).decode()


def picture(draw: Callable[..., Any], *arguments: Any, size: tuple[float, float] = (7.5, 6.6), **options: Any) -> str:
    figure = Figure(figsize=size, layout="constrained")
    draw(*arguments, ax=figure.subplots(), **options)
    return encoded(figure, dpi=130, bbox_inches="tight")


def table(columns: dict[str, tuple[Any, str | None]], count: int | None = None) -> dict[str, Any] | None:
    """For each heading, the values and their format. Those without one are text."""

    def cell(value: Any, form: str | None) -> str:
        return str(value) if form is None else "" if value != value else format(value, form)

    cells = [[cell(value, form) for value in list(values)[:MOST_ROWS]] for values, form in columns.values()]
    if not cells[0]:
        return None
    return {
        "columns": [(heading, form is not None) for heading, (_, form) in columns.items()],
        "rows": list(zip(*cells, strict=True)),
        "more": (len(next(iter(columns.values()))[0]) if count is None else count) - len(cells[0]),
    }
