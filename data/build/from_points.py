"""Problems from arrays and data frames of coordinates."""

from typing import Any

from ..arrays import Floats
from ..distances.base import ROUNDINGS
from ..distances.metrics import METRICS
from ..errors import InputError, name_some
from ..runtime import limits
from .checks import as_floats, check_choice, check_coordinates
from .column_names import AxisOptions
from .construction import Parts, checked_ids
from .frames import Frame, is_frame, resolve_columns
from .shapes import map_positions


def points_parts(
    points: Any, *, sites: Any = None, metric: str | None = None, rounding: str = "none", **options: Any
) -> Parts:
    """The work of `Problem.from_points`, up to the checks that all problems share."""
    from ..distances.points import PointDistances

    keywords = ("id", "x", "y", "lat", "lon", "features")
    columns = {name: value for name in keywords if (value := options.pop(name, None)) is not None}
    if is_frame(points) or is_frame(sites):
        points, sites, geographic = _unpack_points(points, sites, columns, options, metric)
        metric = metric or ("haversine" if geographic else None)
    elif columns:
        raise InputError(f"{', '.join(columns)} name columns, so the points must be a data frame")
    metric = check_choice(metric or "euclidean", METRICS, "metric")
    clients = _coordinates(points, metric, "point")
    candidates = clients if sites is None else _coordinates(sites, metric, "site")
    if clients.shape[1] != candidates.shape[1]:
        raise InputError(f"the points have {clients.shape[1]} coordinates each, and the sites {candidates.shape[1]}")
    if sites is None:
        ids = [options.get(name) for name in ("client_ids", "site_ids")]
        options["client_ids"] = checked_ids(ids[1] if ids[0] is None else ids[0], len(clients), "client")
        options["site_ids"] = options["client_ids"] if ids[0] is None or ids[1] is None else ids[1]
    on_sphere = metric == "haversine"
    defaults: dict[str, Any] = {
        "client_positions": map_positions(clients, on_sphere),
        "site_positions": map_positions(candidates, on_sphere),
        "geographic": on_sphere,
        "unit": "km" if on_sphere else "",
    }
    distances = PointDistances(clients, candidates, metric, check_choice(rounding, ROUNDINGS, "rounding"))
    return distances, defaults | options


def _coordinates(given: Any, metric: str, role: str) -> Floats:
    points = as_floats(given, f"the {role}s")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not points.size:
        raise InputError(f"the {role}s must be a table with a row for each {role}, not an array of {points.shape}")
    limits.require_at_most(len(points), limits.PLACES, f"{role}s")
    check_coordinates(points, metric, lambda row: f"{role} {row + 1} (row index {row})")
    return points


def _unpack_points(
    points: Any, sites: Any, columns: dict[str, Any], options: dict[str, Any], metric: str | None
) -> tuple[Any, Any, bool]:
    """Coordinates from the frames. Their ids and the columns that `options` names are put into `options`."""
    wanted_id, features = columns.pop("id", None), columns.pop("features", None)
    features = [features] if isinstance(features, str) else features
    wanted = AxisOptions(**columns, features=None if features is None else [str(name) for name in features])
    frames = {role: Frame(value) for role, value in (("client", points), ("site", sites)) if is_frame(value)}
    notes = frames["client"].default_weights(options) if "client" in frames else ()
    jobs = [options.get(name) for name in ("weights", "loads", "capacities", "existing")]
    coordinates, first = {"client": points, "site": sites}, None
    for role, frame in frames.items():
        id_column = frame.id_column(wanted_id if first is None or frame.named(wanted_id or "") else None)
        axes = wanted.find(frame) if first is None else wanted.find_in_second(frame)
        if axes is None and first is not None:
            axes = AxisOptions(features=first.names).find(frame)
        axes = axes or frame.remaining_axes([id_column, *jobs])
        first = first or axes
        if axes.geographic != first.geographic:
            raise InputError("one data frame has latitude and longitude and the other has not; give both the same")
        as_degrees = metric == "haversine" and not axes.geographic and bool(wanted.find_in_second(frame))
        coordinates[role] = frame.numbers(list(axes.names)[:: -1 if as_degrees and not wanted.features else 1])
        notes += (f"The {role}s' coordinates are from {name_some(axes.names, 8)}.",)
        if options.get(f"{role}_ids") is None:
            options[f"{role}_ids"] = frame.ids(id_column)
    resolve_columns(frames.get("client"), frames.get("client" if sites is None else "site"), options)
    options.setdefault("notes", notes)
    return coordinates["client"], coordinates["site"], first is not None and first.geographic
