"""The HTML templates of this folder. Whatever they are given is escaped, unless they mark it as safe."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..text import printable


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    environment.filters["thousands"] = "{:,}".format
    return environment.get_template(template).render(values)


def _visible(value: Any) -> Any:
    return value if hasattr(value, "__html__") else printable(value)
