"""Reading an input again, as a saved result says it was read."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.errors import InputError
from .options import Reading

if TYPE_CHECKING:
    from ...data.result import Result


def recorded_options(result: "Result", result_file: Path, reading: Reading) -> dict[str, Any]:
    """The arguments of `read` that the result records, overruled by those on the command line."""
    recorded = result.input.get("options") or {}
    if not isinstance(recorded, dict) or not recorded.keys() <= vars(reading).keys():
        raise InputError(f"{result_file} is not a result file: its input options are not ones that pmedian writes")
    return recorded | reading.given


def side_files(options: dict[str, Any], file: Path) -> list[Path]:
    """Where `read` looks for side files: at their recorded paths, then beside the main file."""
    from ...data.readers.point_tables import split_sheet

    recorded = [split_sheet(str(options[name]))[0] for name in ("sites", "clients") if options.get(name)]
    return recorded + [file.parent / path.name for path in recorded if not path.exists()]
