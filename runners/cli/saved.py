"""Reading an input again, as a saved result says it was read."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.errors import InputError
from .options import Reading

if TYPE_CHECKING:
    from ...data.result import Result

SIDE_FILES = ("sites", "clients")


def recorded_options(result: "Result", result_file: Path, file: Path, reading: Reading) -> dict[str, Any]:
    """The arguments of `read` that the result records, overruled by those on the command line."""
    recorded = result.input.get("options") or {}
    if not isinstance(recorded, dict) or not recorded.keys() <= vars(reading).keys():
        raise InputError(f"{result_file} is not a result file: its input options are not ones that pmedian writes")
    moved = {name: _locate(recorded[name], file) for name in SIDE_FILES if isinstance(recorded.get(name), str)}
    return recorded | moved | reading.given


def _locate(side_file: str, file: Path) -> str:
    """A side file that is no longer where it was has usually travelled with the main file."""
    beside = file.parent / side_file.replace("\\", "/").rpartition("/")[2]
    return str(beside) if not os.path.exists(side_file) and os.path.exists(beside) else side_file
