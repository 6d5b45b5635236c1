"""The p-center: a search over distances, each of which is a covering problem."""

from dataclasses import replace

import numpy as np

from ....data.kinds import PMP
from ....data.posing import nearer_than
from ....data.solution import Certificate
from ...engine.run import Run
from ..pmp.exact import solve_exact
from ..pmp.start import first_sites


def solve_center(run: Run) -> None:
    problem = run.problem
    run.offer_certificate(Certificate(0.0, np.zeros(problem.n_clients)), "start")
    first_sites(run, problem.distances.nearest(np.arange(problem.n_sites), 1)[0][:, 0])
    while not run.over:
        posed = replace(nearer_than(problem, run.objective), unserved_costs=np.ones(problem.n_clients))
        solve_exact(probe := run.child(posed, run.p, PMP.name, gap=0.99))
        if probe.certificate is not None and probe.certified_bound > 0:
            run.offer_certificate(replace(probe.certificate, bound=run.objective), "probe")
        if probe.solution is None or not run.offer_sites(probe.sites, "probe"):
            return
