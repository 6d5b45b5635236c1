"""The reading options, each declared once: for `pmedian.read`, for the command's flags and for its help.

Nothing here imports NumPy, so that `--help` is quick.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

FORMAT_NAMES = (
    "points, matrix, od, edges, graphml, geojson, gis, router, "
    "tsplib, orlib, orlib-cap, lorena, birch, warehouse or ufllib"
)
#: The forms that the command hands over as something other than text. An option with the form "" is a switch.
TYPES: dict[str, Any] = {"": bool, "K": int, "D": float, "COL=LEAST..MOST": list[str], "COL=MOST": list[str]}


def _option(panel: str, form: str, text: str) -> Any:
    """`form` is the value as the help shows it. It also picks the value's type, and its check in `options.py`."""
    return field(default=None, metadata={"panel": panel, "form": form, "help": text})


_file, _column, _rule = (partial(_option, name) for name in ("Input files", "Columns", "Distances and restrictions"))
_plan = partial(_option, "Costs and rules")


@dataclass(frozen=True)
class OptionList:
    """How to read an input. None means not given. An option serves every format, unless `formats.py` names it."""

    format: str | None = _file("NAME", f"{FORMAT_NAMES}. By default, detected.")
    instance: int | None = _file("K", "Which instance of a file that holds several.")
    sites: str | None = _file("FILE", "Candidate sites, or their attributes, by id.")
    clients: str | None = _file("FILE", "Clients' attributes, joined by id.")
    sheet: str | None = _file("NAME", "The sheet of a workbook.")
    layer: str | None = _file("NAME", "The layer of a GeoPackage or a zip archive.")
    crs: str | None = _file("CODE", "The coordinate system to use, such as EPSG:27700. It also states a table's.")
    snap: str | None = _file("WHICH", "Move clients, sites, both or none to a network's nodes. By default, detected.")
    encoding: str | None = _file("NAME", "Text encoding, such as cp1252.")
    separator: str | None = _file("CHAR", "What separates the columns.")
    decimal: str | None = _file("CHAR", "The decimal mark: a point or a comma.")
    id: str | None = _column("COL", "Ids; in an od table, the client.")
    x: str | None = _column("COL", "First coordinate in a plane.")
    y: str | None = _column("COL", "Second coordinate in a plane.")
    lat: str | None = _column("COL", "Latitude. Distances are then great-circle km.")
    lon: str | None = _column("COL", "Longitude.")
    features: list[str] | None = _column("A,B,C", "Coordinates in any dimension, or all: every numeric column left.")
    weight: str | None = _column("COL", "Multiplies a client's distance.")
    load: str | None = _column("COL", "What a client takes of a capacity, if not its weight.")
    site: str | None = _column("COL", "In an od table, the site.")
    cost: str | None = _column("COL", "The cost of a pair, the length of an edge, or a router's measure.")
    metric: str | None = _rule("NAME", "euclidean, sqeuclidean, manhattan, cosine or haversine.")
    rounding: str | None = _rule("RULE", "none, floor, nearest or ceil. By default, the format's convention.")
    directed: bool | None = _rule("", "Edges are one-way.")
    capacity: str | float | None = _rule("NUMBER|COL", "The load that a site can take; none drops a file's own.")
    min_load: str | float | None = _rule("NUMBER|COL", "The least load of an open site.")
    existing: str | list[str] | None = _rule("ID,ID|COL", "Sites that must stay open.")
    max_distance: float | None = _rule("D", "Forbid pairs farther apart than D.")
    opening_cost: str | float | None = _plan("NUMBER|COL", "What opening a site costs. Existing sites pay nothing.")
    unserved_cost: str | float | None = _plan("NUMBER|COL", "What leaving a client out costs, per unit of weight.")
    per: list[str] | None = _plan("COL=LEAST..MOST", "How many sites open for each value of COL. Repeatable.")
    budget: list[str] | None = _plan("COL=MOST", "Limit the sum of COL over the open sites. Repeatable.")
    current: str | list[str] | None = _plan("ID,ID|COL", "Today's sites, which may close. By default, the existing.")
    keep: int | None = _plan("K", "At least K of today's sites stay open.")

    @property
    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        return {name: value for name, value in vars(self).items() if value is not None and value is not False}
