"""A linear Pyomo model as arrays, and the helpers that keep building one fast."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from ..data.arrays import Flags, Floats
from ..data.errors import InputError

_pyomo_lock = threading.RLock()


@contextmanager
def building() -> Iterator[None]:
    """Hold this while building a model. Pyomo is not thread-safe, and collecting garbage doubles a build's time."""
    with _pyomo_lock, PauseGC():
        yield


def weighted_sum(coefficients: Floats, variables: Sequence[Any], constant: float = 0.0) -> LinearExpression:
    terms = [MonomialTermExpression(term) for term in zip(coefficients.tolist(), variables, strict=True)]
    return LinearExpression([float(constant), *terms])


@dataclass(frozen=True)
class StandardForm:
    """Minimise costs @ x + offset subject to row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    #: The Pyomo variable of each column. Fixed and unused variables have no column.
    variables: list[Any]
    costs: Floats
    offset: float
    matrix: scipy.sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags


def compile_model(model: Any) -> StandardForm | None:
    """None if a constraint without free variables is violated."""
    mixed = {"format": 3} if "format" in LinearStandardFormCompiler.CONFIG else {"mixed_form": True}
    try:
        with building():
            form = LinearStandardFormCompiler().write(model, set_sense=None, **mixed)
    except InfeasibleConstraintException:
        return None
    except (ValueError, PyomoException) as error:
        raise InputError(f"HiGHS takes linear models only: {error}") from error
    if len(form.objectives) != 1 or not form.objectives[0].is_minimizing():
        raise InputError("the model must have exactly one active objective, to be minimised")
    sides, rhs = np.array([row.bound_type for row in form.rows], int), np.array(form.rhs, float)
    lower, upper = np.array([variable.bounds for variable in form.columns], float).reshape(-1, 2).T
    return StandardForm(
        variables=form.columns,
        costs=form.c.toarray()[0].astype(float),
        offset=float(form.c_offset[0]),
        matrix=form.A,
        row_lower=np.where(sides <= 0, rhs, -np.inf),
        row_upper=np.where(sides >= 0, rhs, np.inf),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        integer=np.array([variable.is_integer() for variable in form.columns], bool),
    )
