"""The points of a GeoDataFrame, or of any frame with a column of shapely geometries. GeoPandas is not imported."""

from typing import Any

import numpy as np

from ..errors import InputError
from .frames import Frame
from .systems import Coordinates, System


def as_frame(value: Any) -> Any:
    """A GeoSeries as a frame of one column. Anything else as it is."""
    return value.to_frame("geometry") if hasattr(value, "geom_type") and getattr(value, "ndim", 0) == 1 else value


def geometry_of(frame: Frame, required: bool) -> Coordinates | None:
    """The frame's points, if it has a geometry. Other shapes are refused where the frame has nothing else to go by."""
    active = getattr(frame.frame, "active_geometry_name", None)
    names = [str(active)] if isinstance(active, str) else frame.names
    name = next((name for name in names if len(frame.frame) and _holds_shapes(frame.values(name))), None)
    if name is None:
        return None
    import shapely

    column = frame.values(name)
    shapes = column.to_numpy(object, na_value=None)
    if not (is_point := shapely.get_num_coordinates(shapes) == 1).all():
        if not required:
            return None
        row = int(is_point.argmin())
        found = "is missing" if shapes[row] is None or shapes[row].is_empty else f"is a {shapes[row].geom_type}"
        raise InputError(
            f"{frame.where(row)}: the geometry {found}, and only points are read; "
            "for areas, use frame.set_geometry(frame.centroid)"
        )
    points = np.ascontiguousarray(shapely.get_coordinates(shapes))
    return Coordinates.of_geometry(points, System.named(getattr(column.array, "crs", None)))


def _holds_shapes(column: Any) -> bool:
    return column.dtype.name == "geometry" or hasattr(column.iloc[0], "geom_type")
