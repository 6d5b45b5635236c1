"""The one gate through which distances and their attributes become the checked fields of a Problem."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..distances.base import Distances
from ..errors import InputError
from ..ids import first_repeat, ids_for, locate_all, numbered
from ..runtime import limits
from .checks import as_floats, check_amounts, check_distance_limit, counted, warn
from .reachability import require_reachable, warn_about_dead_ends

#: What a builder hands over: the distances, and the keywords of `problem.assemble`.
Parts = tuple[Distances, dict[str, Any]]


def checked_fields(
    distances: Distances,
    *,
    weights: Any = None,
    client_ids: Any = None,
    site_ids: Any = None,
    existing: Any = (),
    loads: Any = None,
    capacities: Any = None,
    max_distance: float | None = None,
    **details: Any,
) -> dict[str, Any]:
    """Check everything but the distances' own values. `details` are further fields of Problem."""
    for given, ids in ((weights, client_ids), (loads, client_ids), (capacities, site_ids), (existing, site_ids)):
        if ids is None:
            _warn_about_shuffled_numbers(given)
    client_ids = checked_ids(client_ids, distances.n_clients, "client")
    site_ids = checked_ids(site_ids, distances.n_sites, "site")
    weights = _amounts(1.0 if weights is None else weights, "weight", client_ids, "client")
    if capacities is not None:
        capacities = _amounts(capacities, "capacity", site_ids, "site")
        loads = weights if loads is None else _amounts(loads, "load", client_ids, "client")
    elif loads is not None:
        raise InputError("loads count against a capacity, and none is given: add capacities=, or leave out loads=")
    kept = _existing_sites(existing, site_ids, details.get("site_names"))
    _check_scale(distances, weights)
    if max_distance is not None:
        distances = distances.within(check_distance_limit(max_distance))
    require_reachable(distances, client_ids)
    warn_about_dead_ends(distances, client_ids)
    ids = {"client_ids": client_ids, "site_ids": site_ids}
    return dict(details, distances=distances, weights=weights, existing=kept, loads=loads, capacities=capacities) | ids


def checked_ids(given: Any, count: int, role: str) -> list[str]:
    if count == 0:
        raise InputError(f"there are no {role}s: the input is empty")
    limits.require_at_most(count, limits.PLACES, f"{role}s")
    if given is None:
        return numbered(count)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{role}_ids must be a list with an id for each {role}, not {given!r}")
    ids = [str(name) for name in given]
    if len(ids) != count:
        raise InputError(f"{role}_ids has {counted(len(ids), 'id')} for {counted(count, role)}")
    if repeat := first_repeat(ids):
        raise InputError(f"{role}s {repeat[0] + 1} and {repeat[1] + 1} have the same id, {ids[repeat[0]]!r}")
    return ids


def _amounts(given: Any, what: str, ids: Sequence[str], role: str) -> Floats:
    """A number for all, one for each in order, or a mapping by id."""
    if isinstance(given, Mapping) or _is_labelled_series(given, ids):
        labels = checked_ids(list(given.keys()), len(given), what)
        locate_all(labels, ids, f"a {what} is given for ids that are not {role}s")
        order = locate_all(ids, labels, f"no {what} is given for these {role}s")
        listed = list(given.values()) if isinstance(given, Mapping) else given
        values = as_floats(listed, f"each {role}'s {what}")[order]
    else:
        values = as_floats(given, f"each {role}'s {what}")
    if values.shape not in ((), (len(ids),)):
        raise InputError(f"expected one {what} for each of {counted(len(ids), role)}, not an array of {values.shape}")
    check_amounts(values, what, lambda k: f"{role} {ids[k]!r}" if values.ndim else f"every {role}")
    return np.broadcast_to(values, len(ids)).copy()


def _is_labelled_series(given: Any, ids: Sequence[str]) -> bool:
    """An index of integers is a leftover of row numbers, unless it holds exactly the ids."""
    if not hasattr(given, "iloc") or given.ndim != 1:
        return False
    if set(map(str, given.index)) == set(ids):
        return True
    return given.index.dtype.kind not in "iu" and list(ids) != numbered(len(ids))


def _warn_about_shuffled_numbers(given: Any) -> None:
    """An index that holds 1 to n out of order may be the default ids, or what sorting a frame left behind."""
    if hasattr(given, "iloc") and given.index.dtype.kind in "iu":
        index = given.index.tolist()
        if index != sorted(index) == list(range(1, len(index) + 1)):
            warn("a series was matched to the ids 1, 2 and so on by its index; for its own order, pass .to_numpy()")


def _existing_sites(given: Any, site_ids: Sequence[str], site_names: Sequence[str] | None) -> Ints:
    if given is None:
        given = ()
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not names:
        return np.empty(0, np.int64)
    if all(isinstance(name, bool | np.bool_) for name in names):
        if len(names) != len(site_ids):
            raise InputError(f"existing has {counted(len(names), 'flag')} for {counted(len(site_ids), 'site')}")
        if _is_labelled_series(given, site_ids):
            return np.flatnonzero(_amounts(given, "flag", site_ids, "site"))
        return np.flatnonzero(names)
    names = ids_for(names, site_ids, site_names)
    found = locate_all(names, site_ids, "these existing sites are not among the candidate sites")
    if len(kept := np.unique(found)) < len(found):
        raise InputError(f"the existing site {site_ids[int(np.bincount(found).argmax())]!r} is listed twice")
    return kept


def _check_scale(distances: Distances, weights: Floats) -> None:
    if (total := weights.sum() * distances.ceiling()) > limits.TOTAL_COST:
        raise InputError(
            f"weights times distances could add up to {total:.3g}, above the limit of {limits.TOTAL_COST:g}: "
            "use larger units"
        )
    if not weights.any():
        warn("every weight is 0, so every placement costs nothing")
