"""Nav2 maps of made-up floors, 20 by 12 m, and poor anchors files for them."""

import numpy as np
import yaml
from PIL import Image

WALL, UNKNOWN, FREE = 0, 205, 254
HUDDLED = "id,x,y,z\na,0.5,0.5,2.5\nb,2.5,0.5,2.5\nc,0.5,2.5,2.5\nd,2.5,2.5,2.5\n"
AT_ONE_END = "id,x,y,z\na,0.5,0.5,2.5\nb,6,0.5,2.5\nc,0.5,11.5,2.5\nd,6,11.5,2.5\n"


def hall():
    """Pixels of 5 cm inside four walls. The first row is at y = 0."""
    return np.pad(np.full((234, 394), FREE, np.uint8), 3, constant_values=WALL)


def shelves():
    pixels = hall()
    pixels[70:76, 60:160] = pixels[160:166, 240:340] = pixels[150:200, 100:106] = WALL
    return pixels


def rooms():
    """Three in a row, with doors of 0.9 m."""
    pixels = hall()
    pixels[:, 132:135] = pixels[:, 266:269] = WALL
    pixels[100:118, 132:135] = pixels[30:48, 266:269] = FREE
    return pixels


def write_map(folder, pixels, image="floor.pgm", **fields):
    Image.fromarray(pixels[::-1]).save(folder / image)
    described = {"image": image, "resolution": 0.05, "origin": [0, 0, 0], "free_thresh": 0.25}
    (folder / "floor.yaml").write_text(yaml.safe_dump(described | fields))
    return str(folder / "floor.yaml")
