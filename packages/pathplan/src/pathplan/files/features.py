"""Reading points, lines and polygons from GeoJSON, GPX, KML and CSV, into a map's coordinates."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import shapely
from defusedxml import DefusedXmlException, ElementTree
from pyproj import CRS
from shapely import Geometry

from levelswarm.errors import InputError
from levelswarm.files import Table, read_table, read_text
from pathplan.arrays import Array
from pathplan.maps.geodesy import NO_CRS, parse_crs
from pathplan.maps.model import Map, geodesy
from pathplan.maps.remote import refuse_remote

MAX_BYTES = 1_000_000_000
_LONGITUDE, _LATITUDE = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
_SHAPE_FAULTS = (ValueError, TypeError, KeyError, IndexError, AttributeError, shapely.errors.ShapelyError)


@dataclass(frozen=True)
class Feature:
    shape: Geometry
    properties: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return str(self.properties.get("name") or "")


def read_features(path: Path, terrain: Map, *, lonlat: bool = False, swap: bool = False) -> list[Feature]:
    """The content decides the format. `lonlat` says that a table's x and y are longitude and latitude.

    `swap` reads each pair of coordinates the other way round.
    """
    text = read_text(path, max_size=MAX_BYTES).lstrip()
    source: CRS | None = None
    try:
        if text.startswith("<"):
            features, lonlat = list(_from_xml(text)), True
        elif text.startswith(("{", "[")):
            features, source = _from_geojson(text, path)
            within = all(_fits_globe(feature.shape) for feature in features)
            lonlat = geodesy(terrain).on_globe and (source is not None or within)
        else:
            features, named_so = _from_table(read_table(path))
            lonlat = lonlat or named_so
    except InputError:
        raise
    except (ParseError, DefusedXmlException, RecursionError, *_SHAPE_FAULTS) as error:
        raise InputError(f"{path}: it is not valid GeoJSON, GPX, KML or CSV ({str(error)[:120]}).") from None
    if lonlat and not geodesy(terrain).on_globe:
        raise InputError(f"{path}: it is in longitude and latitude, but {NO_CRS}")
    shapes = np.array([feature.shape for feature in features], object)
    if swap:
        shapes = shapely.transform(shapes, lambda points: points[:, ::-1])
    if lonlat and features:
        shapes = shapely.transform(shapes, lambda points: geodesy(terrain).from_lonlat(points, source))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(
            f"{path}: some of its coordinates are missing, or have no place on the map. x or longitude is first."
        )
    return [replace(feature, shape=shape) for feature, shape in zip(features, shapes, strict=True)]


def _fits_globe(shape: Geometry) -> bool:
    return bool((np.abs(shapely.get_coordinates(shape)) <= [360, 180]).all())  # a swapped pair must not pass for metres


def _from_geojson(text: str, path: Path) -> tuple[list[Feature], CRS | None]:
    """The features, and the coordinate system that an old-style file names."""
    document = json.loads(text)
    named = (document.get("crs") or {}).get("properties", {})
    refuse_remote(str(named.get("href", "")), path)
    code = re.search(r"EPSG\D+(?:0/)?(\d+)$", str(named.get("name", "")), re.IGNORECASE)
    members = document["features"] if document["type"] == "FeatureCollection" else [document]
    features = []
    for member in members:
        geometry = member["geometry"] if member["type"] == "Feature" else member
        if geometry is not None:
            with np.errstate(invalid="ignore"):
                shape = shapely.force_2d(shapely.geometry.shape(geometry))
            properties = {key.lower(): value for key, value in (member.get("properties") or {}).items()}
            features.append(Feature(shape, properties))
    return features, parse_crs(f"EPSG:{code[1]}") if code else None


def _from_xml(text: str) -> Iterator[Feature]:
    root = ElementTree.fromstring(text)
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        if tag not in ("trk", "rte", "wpt", "Placemark"):
            continue
        named = {"name": element.findtext("{*}name", "").strip()}
        if tag == "Placemark":
            yield from (Feature(shape, named) for shape in _kml_shapes(element))
        else:
            marks = [element] if tag == "wpt" else element.findall(f".//{{*}}{tag}pt")
            points = [(float(mark.attrib["lon"]), float(mark.attrib["lat"])) for mark in marks]
            if points:
                yield Feature(shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0]), named)


def _kml_shapes(placemark: Element) -> Iterator[Geometry]:
    for kind in ("Point", "LineString", "Polygon"):
        for element in placemark.findall(f".//{{*}}{kind}"):
            texts = [re.sub(r"\s*,\s*", ",", part.text or "") for part in element.findall(".//{*}coordinates")]
            lines = [[tuple(map(float, word.split(",")[:2])) for word in text.split()] for text in texts]
            yield shapely.Polygon(lines[0], lines[1:]) if kind == "Polygon" else getattr(shapely, kind)(lines[0])


def _from_table(table: Table) -> tuple[list[Feature], bool]:
    """A point for each row, and whether the columns are named as longitude and latitude."""
    x, y = table.find("x", "easting"), table.find("y", "northing")
    named_so = x is None or y is None
    if named_so:
        x, y = table.find(*_LONGITUDE), table.find(*_LATITUDE)
    if not table.header and len(table.rows[0]) >= 2:
        x, y, named_so = 0, 1, False
    if x is None or y is None:
        raise InputError(f"{table.path}: it needs columns named x and y, or lon and lat.")
    points = np.c_[table.numbers(x), table.numbers(y)]
    if len(missing := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(f"{table.path}: line {table.lines[missing[0]]} lacks a coordinate.")
    rows = [dict(zip(table.header, row, strict=False)) for row in table.rows]
    return [Feature(point, row) for point, row in zip(shapely.points(points), rows, strict=True)], named_so


def read_points(path: Path, terrain: Map, *, lonlat: bool) -> list[tuple[str, Array]]:
    """Each point with its name, which may be empty."""
    features = [
        feature for feature in read_features(path, terrain, lonlat=lonlat) if "Point" in feature.shape.geom_type
    ]
    if not features:
        raise InputError(f"{path}: it holds no points.")
    return [(feature.name, point) for feature in features for point in shapely.get_coordinates(feature.shape)]


def read_lines(path: Path, terrain: Map, *, lonlat: bool) -> list[tuple[str, Array]]:
    """Each route with its name. A file of points alone is one route, or one for each value of its `route` column."""
    features = read_features(path, terrain, lonlat=lonlat)
    lines = [(f.name, shapely.get_coordinates(f.shape)) for f in features if "LineString" in f.shape.geom_type]
    if lines:
        return lines
    groups: dict[str, list[Geometry]] = {}
    for feature in features:
        if "Point" in feature.shape.geom_type:
            groups.setdefault(str(feature.properties.get("route", "")), []).append(feature.shape)
    if not groups:
        raise InputError(f"{path}: it holds no line and no points.")
    return [(name, shapely.get_coordinates(points)) for name, points in groups.items()]
