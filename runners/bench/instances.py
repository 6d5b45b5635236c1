"""Finding the public instances, which the package may not redistribute, and saying where they can be had."""

import re
from collections.abc import Iterable
from pathlib import Path

from ...data.errors import InputError, name_some

SOURCES = {
    r"pmed.*": "OR-Library, by J. E. Beasley (pmed1.txt to pmed40.txt, and pmedcap1.txt)",
    r"(?!usa115475).*\.tsp": "TSPLIB95, by G. Reinelt, at www.iwr.uni-heidelberg.de/groups/comopt/software/TSPLIB95",
    r"ds.*": "the BIRCH set of Hansen et al., published by Avella et al. at iv.icc.ru/Papers.html",
    r"SJC.*": "the São José dos Campos set of Lorena and Senne, at www.lac.inpe.br/~lorena/instancias.html",
    r"usa115475\.tsp": "W. Cook's collection of travelling salesman instances",
    r"cap(\d+|[abc])\.txt": "OR-Library's warehouse location set, by J. E. Beasley",
    r"M[O-T]\d\.txt": "the set of Kratica et al. in M. Hoefer's UflLib",
    r"g[as]\d+[abc]-\d\.txt": "the set of Körkel and Ghosh in M. Hoefer's UflLib",
    r"\d+[A-Za-z]+S\.txt": "the sets of Kochetov and Ivanenko in M. Hoefer's UflLib",
    r"(newyork|bronx|kings)\.csv": "the census blocks of Máximo, Nascimento and Carvalho (2017), converted to CSV",
    r"(pendigit|letter)\.csv": "the UCI sets as Gribel and Vidal prepared them for HG-means, converted to CSV",
    r"(portugal|germany|usa)\.csv": "the project's unpublished tables of GeoNames towns with made-up rents",
}


def find_instances(folder: Path | None, names: Iterable[str]) -> dict[str, Path]:
    """The path of each of these files that lies in the folder or below it, in any letter case."""
    if folder is None:
        return {}
    if not folder.is_dir():
        raise InputError(f"--data {folder} is not a folder")
    paths = {path.name.lower(): path for path in sorted(folder.rglob("*"), reverse=True) if path.is_file()}
    return {name: paths[name.lower()] for name in names if name.lower() in paths}


def where_to_get(names: Iterable[str]) -> str:
    """Who publishes these files, as the end of a sentence that begins with "Get"."""
    names = list(dict.fromkeys(names))
    groups = {source: [name for name in names if re.fullmatch(pattern, name)] for pattern, source in SOURCES.items()}
    return "; ".join(f"{name_some(group, 3)} from {source}" for source, group in groups.items() if group)


def selected(names: Iterable[str], only: str | None) -> list[str]:
    """The names of rows that the pattern of `--only` matches."""
    names = list(dict.fromkeys(names))
    try:
        chosen = [name for name in names if re.search(only or "", name)]
    except re.error as error:
        raise InputError(f"--only {only} is not a regular expression: {error}") from None
    if not chosen:
        raise InputError(f"--only {only} matches no row; they are named {name_some(names, 12)}")
    return chosen
