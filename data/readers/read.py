"""Reads a problem from a file in any supported format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..problem import Problem


def read(path: str | os.PathLike[str], **options: Any) -> Problem:
    from .benchmarks import detect_benchmark, read_benchmark

    try:
        text = Path(path).read_text(errors="replace")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    format = options.get("format") or detect_benchmark(text)
    if format is None:
        raise InputError(f"cannot tell the format of {path}")
    name = Path(path).name
    problem = read_benchmark(text, name, format, instance=options.get("instance"), rounding=options.get("rounding"))
    return replace(problem, source={**options, "format": format})
