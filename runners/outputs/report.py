"""One HTML page that needs no other file, no network and no script."""

import base64
import html
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from ...data.runtime.files import write_text
from .answer import answer, guarantee
from .charts import draw_convergence, draw_placement
from .figures import figure_bytes, new_figure
from .plan import Plan
from .summary import figures, headline, site_rows
from .text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(service: Plan, path: Path, title: str) -> None:
    """Fill the template `report.html`. All of the users' text is escaped, and the pictures are embedded."""
    header, rows = site_rows(service)
    unit = service.problem.unit
    page = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8")).substitute(
        title=_escape(title),
        headline=_escape(headline(service)),
        figures="\n".join(f"<div>{_tags('dt', [name])}{_tags('dd', rest)}</div>" for name, *rest in figures(service)),
        travel=_escape(" ".join([*answer(service), guarantee(service)])),
        picture_title="Map" if service.mappable else "Demand served",
        picture=_image(lambda figure: draw_placement(figure, service)),
        table_title=f"{service.noun.capitalize()}s",
        unit=_escape(f", in {unit}" if unit else ""),
        header=_tags("th", header),
        rows="\n".join(f"<tr>{_tags('td', row)}</tr>" for row in rows),
        convergence=_image(lambda figure: draw_convergence(figure, service.result)),
        notes=_tags("li", [*service.problem.notes, f"Fingerprint of the data: {service.problem.fingerprint}"]),
    )
    write_text(path, page)


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _tags(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_escape(text)}</{tag}>" for text in texts)


def _image(draw: Callable[["Figure"], object]) -> str:
    with new_figure(9, 3.4) as figure:
        draw(figure)
        return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, ".svg")).decode()
