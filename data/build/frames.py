"""Data frames as input. Nothing here imports pandas."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .checks import as_floats
from .column_names import ID, OWN_ID, Axes, Header, weight_column


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


class Frame(Header):
    def __init__(self, frame: Any, label: str = "the data frame") -> None:
        super().__init__(label, [str(name) for name in frame.columns])
        self.frame = frame

    def values(self, name: str) -> Any:
        return self.frame.iloc[:, self.names.index(name)]

    def numbers(self, names: list[str]) -> Floats:
        table = np.empty((len(self.frame), len(names)))
        for k, name in enumerate(names):
            table[:, k] = as_floats(self.values(name), f"column {name!r} of {self.label}")
        return table

    def is_numeric(self, name: str) -> bool:
        return self.values(name).dtype.kind in "iuf"

    def resolve(self, given: Any, keyword: str) -> Any:
        """The column's numbers if `given` names one, and otherwise `given` itself."""
        return self.numbers([self.column(given, keyword)])[:, 0] if isinstance(given, str) else given

    def id_column(self, wanted: str | None) -> str | None:
        if wanted or self.index_ids:
            return self.column(wanted, "id") if wanted else None
        distinct = (name for name in self.matching(ID) if self.values(name).is_unique)
        return self.find(OWN_ID) or next((name for name in distinct if self.values(name).dtype.kind != "f"), None)

    def ids(self, column: str | None) -> list[str] | None:
        if column is None:
            return self.index_ids
        if (missing := self.values(column).isna().to_numpy()).any():
            raise InputError(f"{self.label}, row {missing.argmax() + 1}: the id in column {column!r} is missing")
        return [str(name) for name in self.values(column)]

    @property
    def index_ids(self) -> list[str] | None:
        """The index, unless it is the unnamed row numbers that pandas supplies."""
        index = self.frame.index
        return None if index.name is None and index.dtype.kind in "iu" else [str(name) for name in index]

    def codes(self, column: str) -> tuple[list[str], Ints]:
        """The distinct ids of a column in order of appearance, and each row's number among them."""
        codes, names = self.values(column).factorize()
        if (codes < 0).any():
            raise InputError(f"{self.label}, row {codes.argmin() + 1}: the id in column {column!r} is missing")
        return [str(name) for name in names], codes.astype(np.int64)

    def default_weights(self, options: dict[str, Any]) -> tuple[str, ...]:
        """Take a column with a usual name where no weights are given, and return the note that says so."""
        loads = options.get("loads")
        if options.get("weights") is None and (
            name := weight_column(self, [loads if isinstance(loads, str) else None], "weights")
        ):
            options["weights"] = name
            return (f"Weights are from column {name!r}.",)
        return ()

    def remaining_axes(self, taken: list[Any]) -> Axes:
        """Every numeric column without another job."""
        used = {self.named(name) for name in taken if isinstance(name, str)}
        return Axes([name for name in self.names if name not in used and self.is_numeric(name)])

    def resolve_existing(self, given: Any) -> Any:
        if not isinstance(given, str) or (name := self.named(given)) is None:
            return given
        flags = self.numbers([name])[:, 0]
        if not np.isin(flags, (0, 1)).all():
            raise InputError(f"existing: column {name!r} must hold only True and False, or 1 and 0")
        return flags == 1


def resolve_columns(clients: Frame | None, sites: Frame | None, options: dict[str, Any]) -> None:
    """Replace the column names among `options` by the columns' values."""
    for frame, keyword in ((clients, "weights"), (clients, "loads"), (sites, "capacities")):
        if frame is not None:
            options[keyword] = frame.resolve(options.get(keyword), keyword)
    if sites is not None:
        options["existing"] = sites.resolve_existing(options.get("existing"))
