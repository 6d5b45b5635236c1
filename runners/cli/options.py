"""The options that commands share, each declared once.

A command takes a whole group by naming it as a parameter's type, as in `def export(file: InputFile, reading: Reading)`.
Nothing here imports NumPy or Numba, so that `--help` is quick.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...data.errors import InputError

if TYPE_CHECKING:
    from ...data.problem import Problem

FORMATS = "points, matrix, od, edges, graphml, geojson, tsplib, orlib, orlib-cap, lorena or birch"
METHODS = "auto, exact, mip, subgradient, core, aggregation, lslsh, alt, cls, dec, lopt, dec-lopt or mwpm"


def _panel(title: str) -> Callable[..., Any]:
    def option(flag: str, value: str | None, text: str) -> Any:
        return typer.Option(flag, metavar=value, help=text, rich_help_panel=title)

    return option


_task, _limit, _output = _panel("Problem and method"), _panel("Stopping"), _panel("Output")
_file, _column, _rule = _panel("Input files"), _panel("Columns"), _panel("Distances and restrictions")

InputFile = Annotated[Path, typer.Argument(metavar="FILE", help="Points, a matrix, a table of pairs or a network.")]
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT.json", help="A result that `solve --out` wrote.")]
Centres = Annotated[int | None, _task("-p", "N", "Number of centres, existing ones included.")]
Kind = Annotated[
    str | None, _task("--problem", "KIND", "pmp, cpmp, mwp or ssc. By default pmp, or cpmp if capacitated.")
]
Method = Annotated[str, _task("--method", "NAME", f"{METHODS}.")]
Parameters = Annotated[list[str] | None, _task("--set", "NAME=VALUE", "A parameter of the method. Repeatable.")]
Start = Annotated[Path | None, _task("--start", "RESULT.json", "Resume from this solution and its multipliers.")]
Outs = Annotated[list[Path] | None, _output("--out", "PATH", "Write .json, .csv, .geojson or .html. Repeatable.")]
Plot = Annotated[Path | None, _output("--plot", "PATH", "Draw a .png or .svg picture.")]
Quiet = Annotated[bool, _output("--quiet", None, "Print only warnings and errors.")]


@dataclass(frozen=True)
class Reading:
    """How to read the input. The fields are the keyword arguments of `pmedian.read`."""

    format: Annotated[str | None, _file("--format", "NAME", f"{FORMATS}. By default, detected.")] = None
    instance: Annotated[int | None, _file("--instance", "K", "Which instance of a file that holds several.")] = None
    sites: Annotated[str | None, _file("--sites", "FILE", "Candidate sites, or their attributes, by id.")] = None
    clients: Annotated[str | None, _file("--clients", "FILE", "Clients' attributes, joined by id.")] = None
    sheet: Annotated[str | None, _file("--sheet", "NAME", "The sheet of a workbook.")] = None
    encoding: Annotated[str | None, _file("--encoding", "NAME", "Text encoding, such as cp1252.")] = None
    separator: Annotated[str | None, _file("--separator", "CHAR", "What separates the columns.")] = None
    decimal: Annotated[str | None, _file("--decimal", "CHAR", "The decimal mark: a point or a comma.")] = None
    id: Annotated[str | None, _column("--id", "COL", "Ids; in an od table, the client.")] = None
    x: Annotated[str | None, _column("--x", "COL", "First coordinate in a plane.")] = None
    y: Annotated[str | None, _column("--y", "COL", "Second coordinate in a plane.")] = None
    lat: Annotated[str | None, _column("--lat", "COL", "Latitude. Distances are then great-circle km.")] = None
    lon: Annotated[str | None, _column("--lon", "COL", "Longitude.")] = None
    features: Annotated[str | None, _column("--features", "A,B,C", "Coordinates in any dimension.")] = None
    weight: Annotated[str | None, _column("--weight", "COL", "Multiplies a client's distance.")] = None
    load: Annotated[str | None, _column("--load", "COL", "What a client takes of a capacity, if not its weight.")] = (
        None
    )
    site: Annotated[str | None, _column("--site", "COL", "In an od table, the site.")] = None
    cost: Annotated[str | None, _column("--cost", "COL", "The cost of a pair, or the length of an edge.")] = None
    metric: Annotated[
        str | None, _rule("--metric", "NAME", "euclidean, sqeuclidean, manhattan, cosine or haversine.")
    ] = None
    rounding: Annotated[
        str | None, _rule("--rounding", "RULE", "none, floor, nearest or ceil. By default, the format's convention.")
    ] = None
    directed: Annotated[bool, _rule("--directed", None, "Edges are one-way.")] = False
    capacity: Annotated[str | None, _rule("--capacity", "NUMBER|COL", "The load that a site can take.")] = None
    existing: Annotated[str | None, _rule("--existing", "ID,ID|COL", "Sites that must stay open.")] = None
    max_distance: Annotated[float | None, _rule("--max-distance", "D", "Forbid pairs farther apart than D.")] = None

    @property
    def given(self) -> dict[str, Any]:
        """The options that the user set."""
        return {name: value for name, value in vars(self).items() if value is not None and value is not False}

    def files(self, file: Path) -> list[Path]:
        """Every file that reading `file` opens. No output may replace one of them."""
        return [file, *(Path(side) for side in (self.sites, self.clients) if side)]

    def read(self, file: Path) -> "Problem":
        from ...data.readers.read import read

        return read(file, **self.given)


@dataclass(frozen=True)
class Limits:
    """When a solve stops, and what it runs on. `vars(limits)` are keyword arguments of `pmedian.solve`."""

    gap: Annotated[
        float | None,
        _limit("--gap", "FRACTION", "Stop at this gap. By default 1e-4; 1e-6 for proofs and small problems."),
    ] = None
    time_limit: Annotated[float | None, _limit("--time-limit", "SECONDS", "Stop after this time.")] = None
    seed: Annotated[int, _task("--seed", "N", "The same seed and threads give the same result.")] = 0
    threads: Annotated[int | None, _task("--threads", "N", "By default, every core.")] = None


def parse_parameters(assignments: Sequence[str] | None) -> dict[str, str]:
    """The values of `--set`, by name."""
    parameters = {}
    for assignment in assignments or ():
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set takes NAME=VALUE, such as q=100, not {assignment!r}")
        if name in parameters:
            raise InputError(f"--set gives {name} twice")
        parameters[name] = value
    return parameters


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it: each dataclass among its parameters is replaced by that class's fields."""
    declared = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in declared.items() if is_dataclass(p.annotation)}
    flat = [parameter for name, parameter in declared.items() if name not in groups]
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    spread.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread
