"""Which problem a result was checked against. A result records its own options, so its reader must be shown them."""

import math

from ...data.errors import name_some
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.result import Result
from ...data.wording import option

# Enough for a rule for each region of a country. A spacing between sites can make thousands.
MOST_RULES = 100


def describe_scope(problem: Problem, result: Result) -> tuple[str, ...]:
    """Sentences that name the problem, p, each rule that narrows the choice, and every option of the reading."""
    kind = KINDS[result.problem]
    places = "centres anywhere" if kind.free_centres else _count(problem.n_sites, "candidate site")
    stated = "" if problem.p in (None, result.p) else f" (the input states {problem.p})"
    size = f"{_count(problem.n_clients, 'client')} and {places}"
    count = f"any number of sites, of which {result.p} open" if result.free_count else f"p = {result.p}"
    lines = [f"Checked as a {kind.title} problem ({kind.name}) with {count}{stated}: {size}.", *_rules(problem)]
    if result.radius is not None:
        lines.insert(1, f"A site covers the clients within the radius of {result.radius:.10g}.")
    if options := [_as_typed(name, value) for name, value in problem.source.items()]:
        lines.append(f"The input was read with {', '.join(options)}.")
    return tuple(lines)


def _rules(problem: Problem) -> list[str]:
    """Taken from the problem, since a file or a Python caller can set them without any option."""
    rules, distances = [], problem.distances
    if existing := [problem.site_ids[site] for site in problem.existing.tolist()]:
        rules.append(f"{_count(len(existing), 'existing site')} must stay open: {name_some(existing, most=20)}.")
    if distances.limit < math.inf:
        rules.append(f"No client may be served beyond the maximum distance of {distances.limit:.10g}.")
    if problem.capacities is not None:
        rules.append("No site may be loaded beyond its capacity.")
    if problem.opening_costs is not None:
        rules.append("Opening a site has a cost.")
    if problem.unserved_costs is not None:
        rules.append("A client may be left unserved, at a cost.")
    if problem.rules:
        listed = [f"{rule.name!r} ({rule.span})" for rule in problem.rules[:MOST_RULES]]
        more = f", and {len(problem.rules) - MOST_RULES:,} more" * (len(problem.rules) > MOST_RULES)
        rules.append(f"The open sites must meet {_count(len(problem.rules), 'rule')}: {', '.join(listed)}{more}.")
    if distances.rounding != "none":
        rules.append(f"Distances are rounded by the rule {distances.rounding!r}.")
    return rules


def _as_typed(name: str, value: object) -> str:
    return option(name, ",".join(map(str, value)) if isinstance(value, list) else value)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
