"""How a Result is shown. Tables and maps belong to a higher layer, which the package plugs in here when imported."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .problem import Problem
    from .result import Result


class Presenter(Protocol):
    def sites_frame(self, result: "Result", problem: "Problem", within: Any) -> "DataFrame": ...

    def clients_frame(self, result: "Result", problem: "Problem") -> "DataFrame": ...

    def plot(self, result: "Result", problem: "Problem", path: str | os.PathLike[str] | None) -> "Figure": ...

    def as_html(self, result: "Result") -> str: ...


#: Gives the presenter. It is a function, so that nothing is loaded until a result is shown.
load: Callable[[], Presenter]
