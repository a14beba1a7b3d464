"""A plan's routes as GeoJSON (RFC 7946), for a map."""

import json
import warnings
from typing import Any

from vrpsd_baselines.sheets.columns import place_of, stop_rows, vehicle_row
from vrpsd_baselines.sheets.orders import Sheet
from vrpsd_gym import InputError, Instance


def positions(instance: Instance) -> list[list[float]]:
    """By node, the longitude and latitude; or x and y, with a warning."""
    if instance.legend.degrees:
        return [[longitude, latitude] for latitude, longitude in instance.legend.degrees]
    if instance.coords is None:
        raise InputError(
            "GeoJSON needs places, and this instance has only distances; import it with a "
            "latitude and longitude for each."
        )
    warnings.warn(
        "The instance has no latitudes and longitudes, so the GeoJSON holds its plane x and y.",
        stacklevel=2,
    )
    return list(instance.coords.tolist())


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def geojson_text(instance: Instance, sheets: list[Sheet], splits: bool) -> str:
    """A line for each vehicle through all its stops, and a point for each node."""
    at, lines = positions(instance), []
    points = [
        _feature(
            "Point",
            at[0],
            {"name": instance.node_name(0), "type": "depot", **place_of(instance, 0)},
        )
    ]
    for sheet in (sheet for sheet in sheets if sheet.route):
        path = [at[node] for node in (0, *sheet.route, 0)]
        lines.append(_feature("LineString", path, vehicle_row(instance, sheet)))
        points += [
            _feature("Point", at[row["customer"]], row)
            for row in stop_rows(instance, sheet, splits)
        ]
    features = ",\n".join(json.dumps(each, ensure_ascii=False) for each in lines + points)
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'
