"""The packages of the `gis` extra, imported only for an input or an output that needs them."""

from importlib import import_module
from typing import Any

from ..errors import InputError


def gis_module(name: str, purpose: str) -> Any:
    """The module, or an error that says how to get it. `purpose` is a phrase such as "reading towns.gpkg"."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {name.partition('.')[0]}, which is part of the gis extra and cannot be imported "
            f"({error}); in pmedian's source folder, run: pip install '.[gis]'"
        ) from error
