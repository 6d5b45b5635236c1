"""`pmedian demo`."""

from .options import Centres, Limits, Outs, Plot, Quiet, Reading
from .solve import solve
from .terminal import say


def demo(limits: Limits, p: Centres = 23, out: Outs = None, plot: Plot = None, quiet: Quiet = False) -> None:
    """Place 23 centres among the towns of Switzerland, weighted by population."""
    from ...data.samples import swiss_towns

    if not quiet:
        say("The towns of Switzerland, from GeoNames (geonames.org, CC BY 4.0).")
    solve(swiss_towns(), Reading(weight="population"), limits, p, out=out, plot=plot, quiet=quiet)
    if not (quiet or out or plot):
        say("\nFor a map: pmedian demo --out demo.html\nFor your own data: pmedian solve FILE -p N")
