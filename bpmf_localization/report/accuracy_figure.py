"""The accuracy that anchors give across a floor, on one colour scale for every site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bpmf_localization.models.plane import as_places
from bpmf_localization.report.figures import Key, legend_below
from bpmf_localization.report.palette import INK, PALETTE
from bpmf_localization.report.site_axes import label_anchors, site_axes
from bpmf_localization.sites.accuracy import AccuracyMap, FixQuality
from bpmf_localization.sites.floor import Floor

_LEVELS = (0, 0.1, 0.2, 0.3, 0.5, 1, 2)  # m
_COLOURS = ("#74add1", "#abd9e9", "#e0f3f8", "#fee090", "#fdae61", "#e8603c")
_BEYOND, _NO_FIX = "#7f0d1e", "#b4bac4"


def accuracy_figure(
    floor: Floor,
    anchors: Mapping[str, complex],
    accuracy: AccuracyMap,
    fix: FixQuality,
    one_more: complex | None = None,
) -> Figure:
    """Call it inside `styled`. `fix` is one of those of `accuracy`."""
    places, grid = np.array(list(anchors.values())), accuracy.grid
    figure, axes = site_axes(np.append(places, floor.bounds @ (1, 1j)), extra_height=0.7)
    axes.grid(False)

    def paint(values: np.ndarray, **colouring: Any) -> QuadMesh:
        cells = np.full(grid.shape, np.nan)
        cells[accuracy.free] = values
        painted = np.ma.masked_invalid(cells)
        return axes.pcolormesh(
            grid.real, grid.imag, painted, shading="nearest", rasterized=True, **colouring
        )

    paint(np.zeros(len(fix.radius)), cmap=ListedColormap([_NO_FIX]))
    scale = ListedColormap([*_COLOURS, _BEYOND])
    mesh = paint(fix.radius, cmap=scale, norm=BoundaryNorm(_LEVELS, scale.N, extend="max"))
    with rc_context({"axes.grid": False}):  # or Matplotlib 3.5 warns of the bar's grid
        figure.colorbar(mesh, label="95 % radius (m)", location="top", format="%g", aspect=30)

    keys: list[Key] = [
        (axes.plot(*as_places(places).T, "^", c=INK, mec="white", ms=8)[0], "anchor")
    ]
    if one_more is not None:
        (star,) = axes.plot(one_more.real, one_more.imag, "*", c=PALETTE[0], mec="white", ms=15)
        keys.append((star, "best for one more"))
    if len(floor.wall_lines):
        axes.add_collection(
            LineCollection(list(floor.wall_lines), color=INK, lw=0.7, rasterized=True)
        )
        keys.append((Line2D([], [], color=INK, lw=0.7), "wall"))
    if len(mirrored := accuracy.places[fix.mirror > 0]):
        axes.scatter(mirrored.real, mirrored.imag, 2.5, INK, lw=0, rasterized=True)
        keys.append((Line2D([], [], color=INK, ls=":", lw=2), "mirror image"))
    if np.isinf(fix.radius).any():
        keys.append((Patch(color=_NO_FIX), "no fix"))
    label_anchors(axes, anchors)
    legend_below(figure, keys)
    return figure
