"""What the reports share: one HTML file with its pictures inside."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from gba_xr._version import __version__

#: A longer table is cut, and says so.
MOST_ROWS = 200


def render(template: str, **context: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gba_xr.report", "templates"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return pages.get_template(template).render(context, version=__version__).encode()


def encoded(figure: Figure, **options: Any) -> str:
    """A figure as a PNG in base 64."""
    file = io.BytesIO()
    figure.savefig(file, format="png", metadata={"Software": None}, **options)
    return base64.b64encode(file.getvalue()).decode()


def picture(draw: Callable[..., Any], *arguments: Any, size: tuple[float, float] = (7.5, 6.6), **options: Any) -> str:
    figure = Figure(figsize=size, layout="constrained")
    draw(*arguments, ax=figure.subplots(), **options)
    return encoded(figure, dpi=130, bbox_inches="tight")


def table(columns: dict[str, tuple[Any, str | None]], count: int | None = None) -> dict[str, Any] | None:
    """For each heading, the values and their format. Those without one are text."""

    def cell(value: Any, form: str | None) -> str:
        if form is None:
            return str(value)
        return "" if pd.isna(value) else format(value, form)

    cells = [[cell(value, form) for value in list(values)[:MOST_ROWS]] for values, form in columns.values()]
    if not cells[0]:
        return None
    if count is None:
        count = len(next(iter(columns.values()))[0])
    return {
        "columns": [(heading, form is not None) for heading, (_, form) in columns.items()],
        "rows": list(zip(*cells, strict=True)),
        "more": count - len(cells[0]),
    }
