"""`verify`: recompute a result's feasibility, objective and bound from the input alone."""

import math
import os
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.distances.continuous import client_points
from ...data.errors import InputError, VerificationError, name_some
from ...data.kinds import KINDS
from ...data.problem import Problem
from ...data.result import OPTIMAL_GAP, Result, relative_gap
from ...data.solution import CAPACITY_TOLERANCE, Certificate
from .dual import plain_bound, site_values
from .scope import describe_scope
from .tree import replay

TOLERANCE = 1e-9
NO_BOUND = "The result states no lower bound."


@dataclass(frozen=True)
class Verification:
    """The recomputed objective, and the certificate's bound if there is one."""

    objective: float
    bound: float | None
    #: What the result states or implies, but could not be checked.
    notes: tuple[str, ...] = ()
    #: The problem that all this holds for: its kind, p, rules and reading options, as sentences.
    scope: tuple[str, ...] = ()


def verify(problem: Problem, result: Result | str | os.PathLike[str]) -> Verification:
    """Check a result, or its file. Raises VerificationError, naming what does not hold."""
    result = result if isinstance(result, Result) else Result.load(result)
    notes = _check_fingerprint(problem, result)
    _check_fields(result)
    assignment = np.asarray(result.assignment)
    _require(assignment.shape == (problem.n_clients,), f"the assignment does not list all {problem.n_clients} clients")
    _require(0 <= assignment.min() <= assignment.max() < result.p, f"the assignment points outside p = {result.p}")
    cost_of = _cost_of_centres if KINDS[result.problem].free_centres else _cost_of_medians
    objective = cost_of(problem, result, assignment)
    _require(
        math.isclose(objective, result.objective, rel_tol=TOLERANCE),
        f"the objective is stated as {result.objective:.12g}, but the "
        f"{'centres' if result.medians is None else 'medians'} and assignment cost {objective:.12g}",
    )
    certificate = result.certificate
    if certificate is not None:
        proved = _proved_bound(problem, result, certificate)
        _require(
            certificate.bound <= proved + TOLERANCE * abs(proved),
            f"the certificate's bound is stated as {certificate.bound:.12g}, but its evidence proves {proved:.12g}",
        )
    bound = None if certificate is None else certificate.bound
    return Verification(objective, bound, _check_claims(result) + notes, describe_scope(problem, result))


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise VerificationError(fault)


def _check_fingerprint(problem: Problem, result: Result) -> tuple[str, ...]:
    if (recorded := result.input.get("fingerprint")) is None:
        return ("The result has no fingerprint, so nothing shows that this input is the data that was solved.",)
    _require(recorded == problem.fingerprint, "the input is not the data that was solved: its fingerprint differs")
    return ()


def _check_fields(result: Result) -> None:
    """A field that belongs to another kind of problem would pass unchecked, and a reader might trust it."""
    _require(result.problem in KINDS, f"the problem {result.problem!r} is unknown")
    kind = KINDS[result.problem]
    foreign = ["medians", "median_names"] if kind.free_centres else ["centres"]
    foreign += [] if kind.capacitated else ["loads", "utilisation"]
    stray = [name for name in foreign if getattr(result, name) is not None]
    _require(not stray, f"a result for {kind.name} has no {' or '.join(stray)}, but this one states some")
    sources = (None,) if result.lower_bound is None else ("certificate", "solver")
    _require(
        result.bound_source in sources,
        f"the bound's source is stated as {result.bound_source!r}, for a lower bound of {result.lower_bound}",
    )


def _cost_of_medians(problem: Problem, result: Result, assignment: Ints) -> float:
    medians, number = result.medians or [], {name: site for site, name in enumerate(problem.site_ids)}
    unknown = [name for name in medians if name not in number]
    _require(not unknown, f"these medians are not sites of the input: {name_some(unknown)}")
    _require(len(set(medians)) == len(medians) == result.p, f"the medians are not {result.p} distinct sites")
    sites = np.array([number[name] for name in medians])
    _require(result.median_names in (None, problem.names_of(medians)), "the medians' names are not the input's")
    shut = [problem.site_ids[site] for site in np.setdiff1d(problem.existing, sites)]
    _require(not shut, f"the medians leave out existing sites: {name_some(shut)}")
    distances = problem.distances.paired(np.arange(problem.n_clients), sites[assignment])
    stranded = [problem.client_ids[client] for client in np.flatnonzero(np.isinf(distances)).tolist()]
    _require(not stranded, f"these clients are assigned to medians they cannot reach: {name_some(stranded)}")
    capacitated = KINDS[result.problem].capacitated
    _require(capacitated == (problem.capacities is not None), f"the input is no {result.problem} problem")
    if problem.capacities is not None:
        loads = np.bincount(assignment, problem.loads, result.p).astype(float)
        _check_loads(result, medians, loads, problem.capacities[sites])
    return math.fsum(distances * problem.weights)


def _check_loads(result: Result, medians: list[str], loads: Floats, capacities: Floats) -> None:
    """The true loads must fit, and be the ones that the result states."""
    over = [medians[k] for k in np.flatnonzero(loads > capacities * (1 + CAPACITY_TOLERANCE))]
    _require(not over, f"these medians are loaded beyond their capacity: {name_some(over)}")
    shares = np.divide(loads, capacities, out=np.zeros(len(loads)), where=capacities > 0)
    for name, truth in (("loads", loads), ("utilisation", shares)):
        if (stated := getattr(result, name)) is None:
            continue
        _require(len(stated) == len(medians), f"the field {name} does not list all {len(medians)} medians")
        for median, said, true in zip(medians, stated, truth.tolist(), strict=True):
            agrees = isinstance(said, int | float | np.number) and true * (1 - TOLERANCE) <= said <= true * (
                1 + TOLERANCE
            )
            _require(agrees, f"the field {name} states {said!r} for {median!r}, but the assignment gives {true:.12g}")


def _cost_of_centres(problem: Problem, result: Result, assignment: Ints) -> float:
    try:
        points = client_points(problem, result.problem)
    except InputError as error:
        raise VerificationError(f"the input is no {result.problem} problem: {error}") from error
    centres = np.asarray(result.centres, float)
    _require(
        centres.shape == (result.p, points.shape[1]), f"the centres are not {result.p} points of the input's space"
    )
    _require(np.isfinite(centres).all(), "the centres have coordinates that are not finite")
    squares = np.square(points - centres[assignment]).sum(axis=1)
    return math.fsum(problem.weights * (squares if KINDS[result.problem].squared else np.sqrt(squares)))


def _proved_bound(problem: Problem, result: Result, certificate: Certificate) -> float:
    multipliers, p = np.asarray(certificate.multipliers, float), result.p
    sound = multipliers.shape == (problem.n_clients,) and np.isfinite(multipliers).all()
    _require(sound, "the certificate does not hold one finite multiplier for each client")
    if certificate.bound <= 0:
        return 0.0
    if KINDS[result.problem].free_centres:
        from .continuous import continuous_bound

        return continuous_bound(problem, result.problem, p, certificate)
    if certificate.tree is not None:
        bound = replay(problem, p, multipliers, certificate.tree)
    elif KINDS[result.problem].capacitated:
        from .knapsack import knapsack_reduced_costs

        bound = plain_bound(problem, p, multipliers, knapsack_reduced_costs(problem, multipliers, p))
    else:
        bound = plain_bound(problem, p, multipliers, site_values(problem, multipliers, np.arange(problem.n_sites)))
    return float(math.ceil(bound)) if problem.integral and math.isfinite(bound) else bound


def _check_claims(result: Result) -> tuple[str, ...]:
    """The stated bound, gap and status must follow from the objective and the certificate."""
    bound, certified = result.lower_bound, None if result.certificate is None else result.certificate.bound
    if bound is None:
        bare = result.status == "feasible" and result.gap is None
        _require(bare, f"the result has no lower bound, yet its status is {result.status} and its gap {result.gap}")
        return (NO_BOUND,)
    _require(bound <= result.objective * (1 + TOLERANCE), f"the lower bound {bound:.12g} exceeds the objective")
    if result.bound_source != "solver":
        matches = certified is not None and math.isclose(bound, certified, rel_tol=TOLERANCE)
        _require(matches, f"the lower bound is stated as {bound:.12g}, but the certificate's bound is {certified}")
    gap = relative_gap(result.objective, bound)
    agrees = result.gap is not None and abs(result.gap - gap) <= TOLERANCE
    _require(agrees, f"the gap is stated as {result.gap}, but the objective and the lower bound give {gap:.6g}")
    status = "optimal" if gap <= OPTIMAL_GAP else "bounded"
    _require(result.status == status, f"the status is stated as {result.status}, but the gap makes it {status}")
    if result.bound_source == "solver":
        scope = f" It holds for {result.settings['bound_holds_for']}." if "bound_holds_for" in result.settings else ""
        claim = f"The lower bound {bound:.12g} rests on the solver's word and was not recomputed"
        return (f"{claim}; nor, therefore, were the gap and the status {status!r}.{scope}",)
    return ()
