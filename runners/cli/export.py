"""`pmedian export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..outputs.paths import check_outputs, check_suffix
from ..outputs.text import printable
from .options import Add, Centres, InputFile, Kind, Limits, Quiet, Radius, Reading


def _option(flag: str, value: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=value, help=text, rich_help_panel="The model")


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.lp", help="The file to write: .lp or .mps.")]
Form = Annotated[str | None, _option("--form", "NAME", "classical, radius (the default for covering) or aggregated.")]
OnCore = Annotated[bool, _option("--core", None, "Only the core's sites and pairs. Any threshold implies it.")]
Alpha = Annotated[float | None, _option("--alpha", "A", "Keep the sites whose reduced cost is at most A.")]
Beta = Annotated[float | None, _option("--beta", "B", "Keep the pairs whose reduced cost is at most B.")]
CoreSites = Annotated[int | None, _option("--core-sites", "N", "Keep N sites; by default 3p.")]
CoreArcs = Annotated[int | None, _option("--core-arcs", "N", "Keep N pairs; by default 5 a client.")]
Groups = Annotated[int | None, _option("--groups", "N", "Groups of the aggregated form; by default 5,000.")]


def export(
    file: InputFile,
    target: ModelFile,
    reading: Reading,
    limits: Limits,
    p: Centres = None,
    add: Add = None,
    kind: Kind = None,
    radius: Radius = None,
    form: Form = None,
    core: OnCore = False,
    alpha: Alpha = None,
    beta: Beta = None,
    core_sites: CoreSites = None,
    core_arcs: CoreArcs = None,
    groups: Groups = None,
    quiet: Quiet = False,
) -> None:
    """Write the full model, or a core, as LP or MPS for another solver.

    The gap and the time limit are for the search that chooses a core.
    """
    check_suffix(target, (".lp", ".mps"))
    check_outputs([target], reading.files(file))
    from ..modelling.toolkit import Model

    thresholds = {"alpha": alpha, "beta": beta, "sites": core_sites, "arcs": core_arcs}
    core = core or any(value is not None for value in thresholds.values())
    request: dict[str, Any] = {"add": add, "kind": kind, "radius": radius, **vars(limits)}
    model = Model(reading.read(file, kind), p, form=form, core=core and thresholds, groups=groups, **request)
    model.write(target)
    form = model.form
    if quiet:
        return
    size = f"{model.pyomo.nvariables():,} variables and {model.pyomo.nconstraints():,} constraints"
    print(f"Wrote {printable(str(target))}: the {form} model over {'a core' if core else 'all pairs'}, with {size}.")
    first = "group" if form == "aggregated" else "client"
    serves = "" if form == "radius" else f", and x(j_i) has it serve {first} j"
    print(f"y(i) opens site i{serves}. Sites and clients are numbered from 0 in the input's order.")
    if core or form == "aggregated":
        print("This model is a restriction: its optimum is no lower bound for the problem.")
