"""Declaring options under a heading of `--help`."""

from collections.abc import Callable
from typing import Any

import typer


def panel(title: str) -> Callable[..., Any]:
    """A function that declares an option of this panel from its flags, the name of its value, and its help."""
    return lambda flags, value, text: typer.Option(*flags.split(), metavar=value, help=text, rich_help_panel=title)
