"""A result in words and one table, for readers who are not specialists."""

from ...data.build.checks import counted
from ...data.kinds import KINDS
from ...data.result import Result
from ...data.wording import option
from .service import Catchment, Service
from .text import number, number_like, percent_at_most, printable, shorten, text_table

STOPS = {
    "time_limit": "stopped at the time limit",
    "interrupt": "interrupted: this is the best result so far",
    "memory": "stopped for lack of memory: this is the best result so far",
}
MOST_ROWS = 30

Figure = tuple[str, str, str]


def summary(service: Service) -> str:
    """What a solve prints: a headline, the objective and its bound, the distances, and the busiest centres."""
    parts = [headline(service), figure_lines(figures(service)), travel(service), _short_table(service)]
    return "\n\n".join(parts)


def headline(service: Service) -> str:
    result = service.result
    how = f"{KINDS[result.problem].title}, method {printable(result.method)}, {result.seconds:.1f} s"
    stop = f"; {STOPS[result.stopped_by]}" if result.stopped_by in STOPS else ""
    apart = service.distinct_centres
    twins = f" They stand at only {counted(apart, 'distinct point')}." if apart < result.p else ""
    return f"{counted(result.p, service.noun)} for {counted(service.problem.n_clients, 'client')} ({how}{stop}).{twins}"


def figures(service: Service) -> list[Figure]:
    """The objective, the bound and the gap: each with its name, its value and what it means."""
    result = service.result
    distance = "squared distance" if KINDS[result.problem].squared else "distance"
    term = distance if (service.problem.weights == 1).all() else f"weight x {distance}"
    objective = ("Objective", number(result.objective, 10), f"the sum of {term} over all clients")
    if result.gap is None:
        return [objective, bound_figure(result), ("Gap", "unknown", "a much better placement may exist")]
    meaning = "proved optimal" if result.status == "optimal" else "the most that any other placement could save"
    return [objective, bound_figure(result), ("Gap", percent_at_most(result.gap), meaning)]


def bound_figure(result: Result) -> Figure:
    if result.lower_bound is None:
        cut_short = result.stopped_by in STOPS
        why = "no bound was proved before the run stopped" if cut_short else "this method gives no bound here"
        return "Lower bound", "none", why
    source = "certificate: checkable with pmedian verify"
    if result.bound_source == "solver":
        checkable = "none of it" if result.certificate is None else number(result.certificate.bound, 10)
        source = f"solver: on the word of HiGHS; pmedian verify recomputes {checkable}"
    scope = result.settings.get("bound_holds_for")
    within = f" in {printable(scope)}" if scope else ""
    return "Lower bound", number(result.lower_bound, 10), f"no placement costs less{within} ({source})"


def figure_lines(rows: list[Figure]) -> str:
    names, values = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{name:<{names}}  {value:>{values}}  {meaning}" for name, value, meaning in rows)


def travel(service: Service) -> str:
    unit = printable(f" {service.problem.unit}".rstrip())
    mean, ninetieth, longest = (text + unit for text in _distances(service, service.overall))
    weighted = "" if (service.problem.weights == 1).all() else ", weighted by demand"
    return f"Distance to the {service.noun}{weighted}: mean {mean}, 90th percentile {ninetieth}, longest {longest}."


def site_table(service: Service, most: int | None = None) -> tuple[list[str], list[list[str]]]:
    """A header, and a row for each centre from the busiest down."""
    header = [service.noun.capitalize(), "Clients", "Demand", "Share", "Mean", "90th", "Longest"]
    header += ["Load", "Capacity", "Utilisation"] if service.usage else []
    return header, [_site_row(service, centre) for centre in service.busiest_first[:most]]


def _site_row(service: Service, centre: int) -> list[str]:
    served, total = service.catchments[centre], service.overall.demand
    share = f"{served.demand / total:.1%}" if total else "-"
    row = [_label(service, centre), f"{served.clients:,}", number(served.demand, 6), share]
    row += _distances(service, served)
    if service.usage:
        load, capacity, used = service.usage[centre]
        row += [number(load, 6), number(capacity, 6), f"{used:.1%}"]
    return row


def _label(service: Service, centre: int) -> str:
    name = shorten(printable(service.labels[centre]), 60)
    if service.result.centres is None:
        return f"{name} (existing)" if service.existing[centre] else name
    point = service.result.centres[centre]
    return f"{name} at ({', '.join(f'{value:.8g}' for value in point[:3])}{', ...' if len(point) > 3 else ''})"


def _distances(service: Service, served: Catchment) -> list[str]:
    typical, values = service.overall.mean or 0.0, (served.mean, served.percentile_90, served.longest)
    return ["-" if value is None else number_like(value, typical) for value in values]


def _short_table(service: Service) -> str:
    if service.result.p <= MOST_ROWS:
        return text_table(*site_table(service))
    shown = MOST_ROWS // 2
    more = f"... and {service.result.p - shown:,} more. `{option('out', 'report.html')}` lists them all."
    return f"{text_table(*site_table(service, shown))}\n{more}"
