"""The files that a command was asked for: checked before the work, and written so that one failure spares the rest."""

import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ...data.errors import InputError, InputWarning, PMedianError
from ..outputs.figures import PLOT_SUFFIXES
from ..outputs.paths import check_outputs, check_suffix
from ..outputs.text import printable
from .terminal import complain, say

if TYPE_CHECKING:
    from ...data.problem import Problem
    from ..outputs.service import Service

# In the order of writing: the result file first, since the others can be made from it.
OUT_SUFFIXES = (".json", ".csv", ".geojson", ".html")


class Delivery:
    """Made before the input is read, so that a bad path costs no solve. Then `prepare`, and at last `deliver`."""

    def __init__(
        self, title: str, outs: Sequence[Path] | None, plot: Path | None, inputs: Sequence[Path | None], quiet: bool
    ) -> None:
        self.title, self.quiet = title, quiet
        for path in outs or ():
            if path.suffix.lower() in PLOT_SUFFIXES:
                raise InputError(f"cannot write {path} with --out: give a picture's name to --plot")
            check_suffix(path, OUT_SUFFIXES)
        check_suffix(plot, PLOT_SUFFIXES)
        self.paths = sorted(outs or (), key=lambda path: OUT_SUFFIXES.index(path.suffix.lower()))
        self.paths += [plot] if plot else []
        check_outputs(self.paths, inputs)

    def prepare(self, problem: "Problem") -> None:
        """Refuse what this problem cannot give, and load now what would otherwise delay the end of the run."""
        suffixes = {path.suffix.lower(): path for path in self.paths}
        if ".geojson" in suffixes:
            _check_positions(problem, suffixes[".geojson"])
        if suffixes.keys() & {".html", *PLOT_SUFFIXES}:
            import_module("matplotlib.figure")
        if problem.notes and not self.quiet:
            say("\n".join(map(printable, problem.notes)) + "\n")

    def deliver(self, service: "Service", describe: Callable[["Service"], str] | None) -> None:
        """Write every file, then print what `describe` says. Exits with 2 if a file failed."""
        written = [path for path in self.paths if self._attempt(service, path)]
        if not self.quiet:
            parts = [describe(service)] if describe else []
            parts += [f"Wrote {', '.join(map(printable, written))}."] if written else []
            say("\n\n".join(parts))
        if len(written) < len(self.paths):
            raise typer.Exit(InputError.exit_code)

    def _attempt(self, service: "Service", path: Path) -> bool:
        try:
            self._write(service, path)
        except Exception as error:
            complain("error", error if isinstance(error, PMedianError) else f"cannot write {path}: {error!r}")
            return False
        return True

    def _write(self, service: "Service", path: Path) -> None:
        from ..outputs import assignments, charts, report

        match path.suffix.lower():
            case ".json":
                service.result.save(path)
            case ".csv":
                assignments.write_assignments(service, path)
            case ".geojson":
                assignments.write_geojson(service, path)
            case ".html":
                report.write_report(service, path, self.title)
            case _:
                charts.write_plot(service, path)


def _check_positions(problem: "Problem", path: Path) -> None:
    if problem.client_positions is None and problem.site_positions is None:
        raise InputError(
            f"cannot write {path}: the input has no positions on a map; add them in --clients or --sites, or write .csv"
        )
    if not problem.geographic:
        advice = "set their reference system in your mapping tool"
        message = f"{path} will hold the input's plane coordinates, not longitude and latitude; {advice}"
        warnings.warn(message, InputWarning, stacklevel=2)
