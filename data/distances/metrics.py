"""The metrics on points.

Each is a rising function of a *raw* distance between embedded points: the squared Euclidean one, or the sum of
absolute differences for `manhattan`. So one k-d tree and one kernel serve them all.
"""

import numpy as np

from ..arrays import Floats

EARTH_RADIUS_KM = 6371.0088
TSPLIB_RADIUS_KM = 6378.388

METRICS = ("euclidean", "sqeuclidean", "manhattan", "cosine", "haversine")
#: What SciPy and scikit-learn also call them.
ALIASES = {"l1": "manhattan", "cityblock": "manhattan", "taxicab": "manhattan", "l2": "euclidean"}
# TSPLIB's pseudo-Euclidean and geographic distances, before their rounding up.
ALL_METRICS = (*METRICS, "tsplib-att", "tsplib-geo")
EUCLIDEAN, SQEUCLIDEAN, MANHATTAN, COSINE, HAVERSINE, TSPLIB_ATT, TSPLIB_GEO = range(7)
RADII = {"haversine": EARTH_RADIUS_KM, "tsplib-geo": TSPLIB_RADIUS_KM}


def embed(points: Floats, metric: str) -> Floats:
    """Latitude and longitude in degrees become unit vectors; so do the features under `cosine`."""
    if metric in RADII:
        latitude, longitude = np.radians(points).T
        ring = np.cos(latitude)
        return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    if metric == "cosine":
        scaled = points / np.abs(points).max(axis=1, keepdims=True)
        return np.ascontiguousarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
    return np.ascontiguousarray(points)


def from_raw(raw: Floats, metric: str) -> Floats:
    if metric == "euclidean":
        return np.sqrt(raw)
    if metric == "cosine":
        return raw / 2
    if metric == "tsplib-att":
        return np.sqrt(raw / 10)
    if metric in RADII:
        return 2 * RADII[metric] * np.arcsin(np.minimum(np.sqrt(raw) / 2, 1.0))
    return raw


def to_raw(distances: Floats, metric: str) -> Floats:
    with np.errstate(over="ignore"):
        if metric == "euclidean":
            return distances**2
        if metric == "cosine":
            return 2 * distances
        if metric == "tsplib-att":
            return 10 * distances**2
    if metric in RADII:
        return (2 * np.sin(np.minimum(distances / (2 * RADII[metric]), np.pi / 2))) ** 2
    return distances
