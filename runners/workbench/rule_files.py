"""Finding a selection rule by its name, or in a researcher's own file."""

import hashlib
import sys
import tokenize
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ...data.errors import InputError
from ...lagrange.core_rules import RULES, Rule
from ...lagrange.core_selection import SelectedCore


@dataclass(frozen=True)
class FileRule:
    """A rule that travels as its file's text: workers need no copy of the file, and an edit makes new cells."""

    source: str
    file_name: str
    function: str

    def __call__(self, *arguments: Any, **thresholds: Any) -> SelectedCore:
        return getattr(_module(self.source, self.file_name), self.function)(*arguments, **thresholds)


def find_rule(name: str) -> Rule:
    """A shipped rule, or "FILE.py:FUNCTION"."""
    if name in RULES:
        return RULES[name]
    path, _, function = name.rpartition(":")
    if not path.endswith(".py"):
        raise InputError(f"unknown rule {name!r}; choose from {', '.join(RULES)}, or give FILE.py:FUNCTION")
    try:
        with tokenize.open(path) as file:
            rule = FileRule(file.read(), Path(path).name, function)
        module = _module(rule.source, rule.file_name)
    except Exception as error:
        raise InputError(f"cannot load the rule in {path}: {type(error).__name__}: {error}") from error
    if not callable(getattr(module, function, None)):
        raise InputError(f"{path} defines no function {function!r}")
    return rule


@cache
def _module(source: str, file_name: str) -> ModuleType:
    module = ModuleType(f"pmedian_rule_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    # Dataclasses look their module up by name.
    sys.modules[module.__name__] = module
    exec(compile(source, file_name, "exec"), vars(module))
    return module
