"""A map as Nav2's map_server reads it: a YAML file, and the image that it names."""

import cmath
import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import damage_reported
from bpmf_localization.files.text import MAX_YAML_BYTES, NotText, read_text_file
from bpmf_localization.files.yaml_file import parse_yaml
from bpmf_localization.parameters import Settings, declare
from bpmf_localization.sites.floor import FINEST_CELL, Floor

MAX_PIXELS = 50_000_000
MAX_SIDE = 2000.0  # m
_MOST_CELLS = 1000  # along the floor's longer side
# What map_saver writes for unknown space. Its own default free_thresh would read that as free.
_UNKNOWN_GREY = 205


@dataclass(frozen=True)
class _Description(Settings):
    image: str = declare("", "relative to the YAML file")
    resolution: float = declare(0.05, "side of a pixel", unit="m", bounds=(1e-4, 100))
    origin: tuple[float, ...] = declare(
        (), "pose of the lower left corner", bounds=(-1e8, 1e8), items=("x", "y", "yaw")
    )
    negate: int = declare(0, "1 if white is occupied", bounds=(0, 1))
    occupied_thresh: float = declare(0.65, "occupancy from which a pixel is a wall", bounds=(0, 1))
    free_thresh: float = declare(0.25, "occupancy up to which a pixel is free", bounds=(0, 1))
    mode: str = declare("trinary", "how a grey is read", choices=("trinary", "scale", "raw"))


def read_nav2_map(path: Path) -> Floor:
    described = _read_description(path)
    image = path.parent / described.image
    grey, opaque = _read_image(image, described.resolution)
    if described.mode == "raw":
        occupancy = np.where(np.arange(256) <= 100, np.arange(256) / 100, np.nan)
    else:
        occupancy = np.arange(256) / 255 if described.negate else 1 - np.arange(256) / 255
    is_free = occupancy <= described.free_thresh
    is_free[_UNKNOWN_GREY] &= described.mode != "trinary"
    is_wall = (occupancy >= described.occupied_thresh) & ~is_free
    free, occupied = ((table[grey] & opaque)[::-1].T for table in (is_free, is_wall))

    x, y, yaw = described.origin or (0, 0, 0)
    floor = Floor(free, occupied, complex(x, y), cmath.rect(described.resolution, yaw)).cropped()
    finest = int(FINEST_CELL / described.resolution + 1e-6)
    return floor.coarsened(max(finest, math.ceil(max(floor.free.shape) / _MOST_CELLS)))


def _read_description(path: Path) -> _Description:
    wanted = "a map needs the YAML file of Nav2, with image and resolution"
    try:
        values = parse_yaml(read_text_file(path, max_bytes=MAX_YAML_BYTES))
    except NotText:
        values = None
    if not (isinstance(values, dict) and values.get("image") and "resolution" in values):
        raise InputError(f"{path}: {wanted}")
    given = {name: values[name] for name in _Description().as_dict() if name in values}
    if isinstance(given.get("negate"), bool):
        given["negate"] = int(given["negate"])
    if isinstance(given.get("mode"), str):
        given["mode"] = given["mode"].lower()
    try:
        return _Description(**given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_image(path: Path, resolution: float) -> tuple[np.ndarray, Mask]:
    """Each pixel's grey from 0 to 255, and whether it is opaque. The first row is the top."""
    from PIL import Image

    if not path.is_file():
        raise InputError(f"{path}: no such file, which the map names as its image")
    too_large = f"{path}: the map is too large"
    limits = f"the limits are {MAX_PIXELS / 1e6:g} million pixels and {MAX_SIDE:g} m a side"
    with damage_reported(path, "cannot read the map's image"), warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image = Image.open(path)
        except Image.DecompressionBombError:
            raise InputError(f"{too_large}; {limits}") from None
        with image:
            width, height = image.size
            if width * height > MAX_PIXELS or max(image.size) * resolution > MAX_SIDE:
                size = f"{width} by {height} pixels of {resolution:g} m"
                raise InputError(f"{too_large}, at {size}; {limits}")
            if image.mode.startswith("I"):  # 16 bits
                return np.asarray(image) >> 8, np.ones((height, width), bool)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    return pixels[..., 0], pixels[..., 1] == 255
