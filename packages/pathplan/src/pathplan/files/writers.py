"""Writing routes as CSV, GeoJSON, GPX or KML, and travel times as GeoTIFF or isochrones."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from rasterio.io import MemoryFile

from levelswarm.files import write_table
from pathplan.arrays import Array
from pathplan.maps.model import Map, geodesy
from pathplan.reaching import Reach
from pathplan.route import Route

NamedRoutes = Sequence[tuple[str, Route]]
LONLAT_FORMATS = (".geojson", ".json", ".gpx", ".kml")
_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def figures(route: Route) -> dict[str, float | None]:
    names = ("cost", "hours", "length_m", "ascent_m", "descent_m", "max_slope_deg")
    return {name: None if math.isnan(value := getattr(route, name)) else value for name in names}


def write_routes(path: Path, routes: NamedRoutes, terrain: Map, *, labelled: bool) -> None:
    """`labelled` gives a table the column `route`."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_table(path, ["x", "y", "z", "distance_m", "time_h", *["route"] * labelled], _rows(routes, labelled))
    elif suffix in (".gpx", ".kml"):
        root = (_gpx if suffix == ".gpx" else _kml)(routes, terrain)
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
    else:
        lines = [(_positions(route, terrain).tolist(), {"name": name, **figures(route)}) for name, route in routes]
        _write_geojson(path, "LineString", lines)


def _rows(routes: NamedRoutes, labelled: bool) -> Iterator[list[object]]:
    for name, route in routes:
        # x and y keep every digit: a route may pass a hair from a wall.
        table = np.c_[route.points, route.z.round(3), route.distance_m.round(3), route.time_h.round(7)]
        yield from ([*row, *[name] * labelled] for row in table.tolist())


def _positions(route: Route, terrain: Map) -> Array:
    """Longitude, latitude, and height if there is one."""
    lonlat = geodesy(terrain).to_lonlat(route.points)
    return lonlat if np.isnan(route.z).any() else np.c_[lonlat, route.z.round(3)]


def _decimal(value: float) -> str:
    return np.format_float_positional(value, trim="0")


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", text)


def _gpx(routes: NamedRoutes, terrain: Map) -> Element:
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="pathplan")
    for name, route in routes:
        track = SubElement(root, "trk")
        _text(track, "name", name)
        _text(track, "desc", describe(route))
        segment = SubElement(track, "trkseg")
        for longitude, latitude, *height in _positions(route, terrain):
            point = SubElement(segment, "trkpt", lat=_decimal(latitude), lon=_decimal(longitude))
            if height:
                _text(point, "ele", _decimal(height[0]))
    return root


def _kml(routes: NamedRoutes, terrain: Map) -> Element:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for name, route in routes:
        placemark = SubElement(document, "Placemark")
        _text(placemark, "name", name)
        _text(placemark, "description", describe(route))
        line = SubElement(placemark, "LineString")
        _text(line, "tessellate", "1")
        _text(line, "coordinates", " ".join(",".join(map(_decimal, point)) for point in _positions(route, terrain)))
    return root


def _write_geojson(path: Path, kind: str, shapes: Sequence[tuple[Any, Mapping[str, Any]]]) -> None:
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
        for coordinates, properties in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n")


def describe(route: Route) -> str:
    """The figures in a line, for people."""
    parts = [f"{route.length_m / 1000:.2f} km" if route.length_m >= 2000 else f"{route.length_m:.5g} m"]
    if route.unit not in ("h", "m") or (route.unit == "m" and not math.isclose(route.cost, route.length_m)):
        parts.append(f"cost {route.cost:.6g} {route.unit}")
    if route.unit == "h" or (route.z.any() and not math.isnan(route.hours)):
        hours, minutes = divmod(round(60 * route.hours), 60)
        parts.append(f"{hours} h {minutes:02} min" if hours else f"{60 * route.hours:.1f} min")
        parts.append(
            f"{route.ascent_m:.0f} m up, {route.descent_m:.0f} m down, at most {route.max_slope_deg:.1f} degrees"
        )
    return ", ".join(parts)


def write_reach(path: Path, field: Reach, levels: Sequence[float], terrain: Map) -> None:
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        _write_geotiff(path, field, terrain)
        return
    contours = [(level, lines) for level in levels if (lines := field.isochrones(level))]
    if suffix == ".csv":
        labelled = [(level, line) for level, group in contours for line in group]
        rows = ([*point, level, k] for k, (level, line) in enumerate(labelled, start=1) for point in line.tolist())
        write_table(path, ["x", "y", "level", "line"], rows)
        return
    shapes = []
    for level, group in contours:
        points = geodesy(terrain).to_lonlat(np.vstack(group)).round(8)
        parts = [part.tolist() for part in np.split(points, np.cumsum([len(line) for line in group])[:-1])]
        shapes.append((parts, {"level": level, "unit": field.unit}))
    _write_geojson(path, "MultiLineString", shapes)


def _write_geotiff(path: Path, field: Reach, terrain: Map) -> None:
    """Through memory, because GDAL does not report a full disk."""
    rows, columns = field.cost.shape
    layout = {"compress": "deflate", "predictor": 3, "tiled": True, "bigtiff": "if_safer"}
    place = {"crs": terrain.crs.to_wkt() if terrain.crs else None, "transform": field.transform}
    with MemoryFile() as memory:
        with memory.open("GTiff", columns, rows, 1, dtype="float32", nodata=np.nan, **place, **layout) as file:
            file.write(field.cost, 1)
            file.units = (field.unit,)
        path.write_bytes(memory.getbuffer())
