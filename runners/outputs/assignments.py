"""The assignment for spreadsheets (CSV) and for mapping tools (GeoJSON)."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...data.runtime.files import write_text
from .service import Service
from .tables import write_csv


def _client_columns(service: Service) -> dict[str, Any]:
    problem, assignment = service.problem, service.result.assignment.tolist()
    columns = {
        "client": problem.client_ids,
        service.noun: [service.ids[centre] for centre in assignment],
        "distance": service.distances.tolist(),
        "weight": problem.weights.tolist(),
        "cost": service.costs.tolist(),
    }
    optional = {
        "load": None if problem.loads is None else problem.loads.tolist(),
        "client_name": problem.client_names,
        "site_name": service.names and [service.names[centre] for centre in assignment],
    }
    return columns | {name: values for name, values in optional.items() if values}


def write_assignments(service: Service, path: Path) -> None:
    """A CSV file with a row for each client: its centre, its distance and its share of the objective."""
    columns, result = _client_columns(service), service.result
    if result.centres is not None:
        columns |= {f"centre_{k}": axis.tolist() for k, axis in enumerate(result.centres[result.assignment].T, 1)}
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write_geojson(service: Service, path: Path) -> None:
    """A point for each centre, with the figures of its catchment, then one for each client."""
    collection = {"type": "FeatureCollection", "features": list(_features(service))}
    write_text(path, json.dumps(collection, allow_nan=False, check_circular=False, separators=(",", ":")) + "\n")


def _features(service: Service) -> Iterator[dict[str, Any]]:
    clients, centres = service.positions
    for centre, position in enumerate(centres.tolist()):
        properties = {"role": service.noun, "id": service.ids[centre], "existing": bool(service.existing[centre])}
        properties |= {"name": service.names[centre]} if service.names else {}
        properties |= vars(service.catchments[centre])
        if service.usage:
            properties |= dict(zip(("load", "capacity", "utilisation"), service.usage[centre], strict=True))
        yield _feature(position, properties)
    columns = _client_columns(service)
    keys = ["role", "id", *(name.removeprefix("client_") for name in list(columns)[1:])]
    for position, *values in zip(clients.tolist(), *columns.values(), strict=True):
        yield _feature(position, dict(zip(keys, ("client", *values), strict=True)))


def _feature(position: list[float], properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": "Point", "coordinates": position} if math.isfinite(sum(position)) else None
    return {"type": "Feature", "geometry": geometry, "properties": properties}
