"""The layers of a body's ground, from its files. What does not fit the body is refused."""

import functools
import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ephval import files
from ephval.dynamics.ellipsoid import Radii
from ephval.environment.terrain import Terrain
from ephval.ephemeris import bodies, dsk
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.notices import warn
from ephval.terrain import obj
from ephval.terrain.ground import Bare, Ground, Layer
from ephval.terrain.height_map import HeightMap, Scale
from ephval.terrain.plates import Plates, is_closed
from ephval.terrain.projections import Cylindrical
from ephval.terrain.raster import Raster
from ephval.units import Array

LOLA = "moon_lola_4.npz"
_APART_KM = 1.5  # the Moon's heights are 2.3 km rms, and a map with pixels of 4 degrees is within 1 km of them
_ROUND_KM = 150.0  # larger bodies keep near their ellipsoids


class _Read(NamedTuple):
    layer: Layer
    hashes: dict[str, str]


def terrain_of(paths: tuple[Path, ...], body: Body, sphere: float, ephemeris: Ephemeris) -> Terrain:
    frame, radii = _frame(body, ephemeris), ephemeris.radii(body) or (sphere, sphere, sphere)
    found = []
    for path in paths:
        with blaming(f"propagation.surface_file: {path}"):
            found.append(_read(path, body, frame, radii, ephemeris))
    for index, (path, one) in enumerate(zip(paths, found, strict=True)):
        with blaming(f"propagation.surface_file: {path}"):
            _require_seen(one.layer, [later.layer for later in found[index + 1 :]])
        if body.id == bodies.MOON:
            _compare_with_lola(one.layer, path)
    if not (found or body.id == bodies.MOON):
        raise InputError(f"propagation.surface: only the Moon's terrain is built in. Give {body.name} a surface_file.")
    if not (found and found[0].layer.whole):
        found.insert(0, _lola() if body.id == bodies.MOON else _Read(Bare(radii), {}))
    hashes = tuple(pair for one in found for pair in one.hashes.items())
    return Terrain((sphere, sphere, sphere), Ground(tuple(one.layer for one in found)), frame, hashes)


def _require_seen(layer: Layer, over: list[Layer]) -> None:
    some = layer.some_directions()
    if any(one.whole for one in over) or (
        over and len(some) and np.isfinite([o.radii(some) for o in over]).any(axis=0).all()
    ):
        raise InputError("the files after it hide all of it. List the widest first, and the finest last.")


def _compare_with_lola(layer: Layer, path: Path) -> None:
    """A label cannot show that its rows are upside down, or that its values are no heights."""
    if len(some := layer.some_directions()):
        apart = math.sqrt(np.mean((layer.radii(some) - _lola().layer.radii(some)) ** 2))
        if apart > _APART_KM:
            warn("%s is %.3g km rms from the built-in map of the Moon. Check its unit, limits and order.", path, apart)


def _frame(body: Body, ephemeris: Ephemeris) -> str:
    """Maps of the Moon are in its mean-Earth axes, for which IAU_MOON stands in."""
    if body.id != bodies.MOON:
        return ephemeris.frame(body)
    try:
        return ephemeris.frame(body, "MOON_ME")
    except InputError:
        return ephemeris.frame(body, "IAU_MOON")


@functools.cache
def _lola() -> _Read:
    with np.load(path := files.shipped(f"kernels/terrain/{LOLA}")) as stored:
        heights, scale = stored["rises"].cumsum(axis=1, dtype=np.int16), Scale(*stored["scale"].tolist())
    return _Read(HeightMap(Raster.holding(heights), scale, Cylindrical.whole(len(heights))), {LOLA: files.sha256(path)})


def _read(path: Path, body: Body, frame: str, radii: Radii, ephemeris: Ephemeris) -> _Read:
    head = files.read_bytes(path, 4096)
    if dsk.is_dsk(head):
        owner, axes, found = _dsk(path, files.sha256(path))
        if owner not in bodies.ids_of(body.id):
            raise InputError(f"it is the shape of {ephemeris.body(owner).name}. Name one of {body.name}.")
        if axes != frame and not (body.id == bodies.MOON and axes.startswith(("IAU_MOON", "MOON_ME"))):
            raise InputError(f"it is in the frame {axes}, not {frame}. Take a DSK in that, or load its frame kernel.")
    elif path.suffix.lower() in (".lbl", ".img") or b"PDS_VERSION_ID" in head:
        found = _height_map(path, body, radii, b"PDS_VERSION_ID" in head)
    else:
        found = _obj(path, files.sha256(path), body, radii)
    _require_size(found.layer, body, radii)
    return found


@functools.lru_cache(maxsize=4)
def _dsk(path: Path, sha256: str) -> tuple[int, str, _Read]:
    shape = dsk.shape_in(path)
    return shape.body, shape.frame, _Read(Plates(shape.corners), {path.name: sha256})


@functools.lru_cache(maxsize=4)
def _obj(path: Path, sha256: str, body: Body, radii: Radii) -> _Read:
    if not is_closed(corners := obj.corners_in(path)):
        raise InputError("its faces do not close round the origin. Check that it is whole, and centred on the body.")
    _require_size(layer := Plates(corners), body, radii)
    volumes = np.abs(np.linalg.det(corners))
    if (off := np.linalg.norm(volumes @ corners.sum(axis=1) / 4 / volumes.sum())) > (_relief(radii) - 1) / 6 * min(
        radii
    ):
        raise InputError(f"the middle of its volume is {off:.3g} km from the origin. Centre it on the centre of mass.")
    some = layer.some_directions()
    _require_axes(some * layer.radii(some)[:, None], body, radii)
    return _Read(layer, {path.name: files.text_hashes(path)[0]})


def _height_map(path: Path, body: Body, radii: Radii, has_a_label: bool) -> _Read:
    from ephval.terrain import labels, pds  # pvl takes a while to import

    if path.suffix.lower() == ".img" and not has_a_label:
        if not (label := labels.beside(path, f"{path.stem}.lbl")):
            raise InputError(f"it has no label. Put {path.stem}.LBL beside it.")
        path = label
    product = pds.Product(path)
    if product.target and body.name.upper() not in product.target:
        raise InputError(f"its TARGET_NAME is {product.target}. Name a map of {body.name}.")
    if not 0.97 * min(radii) < product.radius < 1.03 * max(radii):
        raise InputError(
            f"its A_AXIS_RADIUS is {product.radius:.6g} km, and the radius of {body.name} is {max(radii):g}. "
            "Correct its unit, or name a map of this body."
        )
    if body.id == bodies.MOON and ("PRINCIPAL" in product.axes or "PA" in product.axes.split()):
        raise InputError("it is in the Moon's principal axes, up to 875 m off. Take the map in mean-Earth axes.")
    image = product.raster.path
    hashes = {path.name: files.text_hashes(path)[0]} if image != path else {}
    return _Read(_surveyed(path, *(hashes := hashes | {image.name: files.sha256(image)}).values()), hashes)


@functools.lru_cache(maxsize=8)
def _surveyed(label: Path, *_hashes: str) -> HeightMap:
    from ephval.terrain import pds

    return pds.Product(label).height_map()


def _relief(radii: Radii) -> float:
    """The factor by which a body's ground may differ from its ellipsoid."""
    return 1.1 if min(radii) > _ROUND_KM else 1.6


def _require_size(layer: Layer, body: Body, radii: Radii) -> None:
    relief = _relief(radii)
    fits = min(radii) / relief**2 < layer.lowest and layer.highest < max(radii) * relief
    if fits and layer.whole:
        some = Layer.some_directions(layer)
        fits = abs(np.mean(layer.radii(some) / Bare(radii).radii(some)) - 1) < (relief - 1) / 3
    if not fits:
        remedy = (
            "It, or its OFFSET, seems to be in metres; scale that to km"
            if 300 < layer.highest / max(radii) < 3000
            else ""
        )
        raise InputError(
            f"its ground lies {layer.lowest:.6g} to {layer.highest:.6g} km from the centre, and the radius of "
            f"{body.name} is {max(radii):g}. {remedy or 'Check its units, scale and byte order, and its body'}."
        )


def _require_axes(points: Array, body: Body, radii: Radii) -> None:
    """An OBJ names no axes, and modelling programs often put y up."""

    def misfit(axes: tuple[float, ...]) -> float:
        return math.sqrt(np.var(np.linalg.norm(points / axes, axis=1)) + 1e-5)

    best = min(itertools.permutations(range(3)), key=lambda order: misfit(tuple(radii[k] for k in order)))
    if misfit(radii) > 1.3 * misfit(tuple(radii[k] for k in best)):
        order = ", ".join("xyz"[k] for k in best)
        raise InputError(f"its x, y and z fit the {order} of {body.name}. Export it in the body's axes, with z north.")
