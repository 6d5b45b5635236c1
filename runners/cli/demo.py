"""`pmedian demo`."""

from .options import Centres, Limits, Outputs, Reading
from .solve import solve
from .terminal import say


def demo(limits: Limits, outputs: Outputs, p: Centres = 23) -> None:
    """Place 23 centres among the towns of Switzerland, weighted by population."""
    from ...data.samples import swiss_towns

    if not outputs.quiet:
        say("The towns of Switzerland, from GeoNames (geonames.org, CC BY 4.0).")
    solve(swiss_towns(), Reading(weight="population"), limits, outputs, p)
    if not outputs.quiet:
        say("For your own data: pmedian solve FILE -p N")
