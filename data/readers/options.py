"""The options of `read`, checked, and which formats can use which."""

import csv
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..build.checks import check_choice, check_distance_limit
from ..build.column_names import AxisOptions
from ..distances.base import ROUNDINGS
from ..distances.metrics import METRICS
from ..errors import InputError
from .benchmarks import BENCHMARK_FORMATS
from .decoding import check_encoding
from .delimited import check_separator
from .grid import Dialect

FORMATS = ("points", "matrix", "od", "edges", "graphml", "geojson", *BENCHMARK_FORMATS)
#: As the value of `id` or `weight`: use no column, though one has a usual name.
NO_COLUMN = "none"

_ALWAYS = {"format", "rounding", "sites", "clients", "weight", "load", "capacity", "existing", "max_distance"}
_TABULAR = {"encoding", "separator", "decimal", "sheet", "id"}
_AXES = {"x", "y", "lat", "lon"}
_USABLE = {
    "points": {*_TABULAR, *_AXES, "features", "metric"},
    "geojson": {"encoding", "decimal", "id", "metric"},
    "matrix": _TABULAR,
    "od": {*_TABULAR, "site", "cost"},
    "edges": {*_TABULAR, "site", "cost", "directed"},
    "graphml": {*_AXES, "cost", "directed"},
    **{name: {"encoding", "instance", "metric"} for name in BENCHMARK_FORMATS},
}
_USABLE_WITH_SIDE_FILES = {*_TABULAR, *_AXES} - {"sheet"}


@dataclass(frozen=True)
class Options:
    format: str | None = None
    instance: int | None = None
    rounding: str | None = None
    id: str | None = None
    x: str | None = None
    y: str | None = None
    lat: str | None = None
    lon: str | None = None
    features: list[str] | None = None
    metric: str | None = None
    weight: str | None = None
    load: str | None = None
    capacity: str | float | None = None
    sites: str | None = None
    clients: str | None = None
    site: str | None = None
    cost: str | None = None
    directed: bool | None = None
    existing: str | list[str] | None = None
    max_distance: float | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    @staticmethod
    def checked(given: Mapping[str, Any]) -> "Options":
        known = [field.name for field in fields(Options)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
        return Options(
            **{n: _checked(n, value) for n, value in given.items() if value is not None and value is not False}
        )

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def dialect(self) -> Dialect:
        return Dialect(self.encoding, self.separator, self.decimal, self.sheet, shared=bool(self.sites or self.clients))

    @property
    def axes(self) -> AxisOptions:
        return AxisOptions(self.x, self.y, self.lat, self.lon, self.features)

    @property
    def columns(self) -> list[str]:
        """The columns that the user named."""
        named = [self.id, self.site, self.cost, self.weight, self.load]
        return [*self.axes.given, *(name for name in named if name and name != NO_COLUMN)]

    def refuse_unusable(self, format: str, name: str) -> None:
        usable = _ALWAYS | _USABLE[format] | (_USABLE_WITH_SIDE_FILES if self.sites or self.clients else set())
        if unusable := [f"--{option}" for option in self.given if option not in usable]:
            raise InputError(f"{name} is read as --format {format}, which has no use for {' or '.join(unusable)}")


def split_list(text: str) -> list[str]:
    """The items of "a, b", with quotes around one that holds a comma."""
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True)) if item.strip()]
    except csv.Error as error:
        raise InputError(f"{text!r} is not a list with commas between its items") from error


def _checked(name: str, value: Any) -> Any:
    """The value in the form that the readers take, which is also a JSON value."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if choices := {"format": FORMATS, "rounding": ROUNDINGS, "metric": METRICS}.get(name):
        return check_choice(value, choices, name)
    if name == "max_distance":
        return None if (limit := check_distance_limit(value)) == float("inf") else limit
    if name == "instance" and is_number and isinstance(value, numbers.Integral):
        return int(value)
    if name == "directed" and value is True:
        return True
    if name == "capacity" and is_number:
        return float(value)
    if name in ("features", "existing") and isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value] or None
    if isinstance(value, os.PathLike) or (is_number and isinstance(value, numbers.Integral)):
        value = str(value)
    if name in ("instance", "directed") or not isinstance(value, str) or not value:
        raise InputError(f"--{name} cannot be {value!r}")
    if name == "decimal":
        marks = {".": ".", ",": ",", "point": ".", "comma": ","}
        return marks[check_choice(value, list(marks), "decimal mark")]
    checks: dict[str, Any] = {"features": split_list, "encoding": check_encoding, "separator": check_separator}
    return checks.get(name, str)(value)
