"""The plot that `tensorcl spectra --plot` draws."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tensorcl.parameters.setup import Setup
from tensorcl.plot import new_figure
from tensorcl.results import Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = {"TT": "#000000", "EE": "#0072B2", "BB": "#D55E00", "TE": "#009E73"}
PARTS = {"tensor BB": ("#CC79A7", "-."), "lensing BB": ("#E69F00", ":")}
DECADES, DECADES_OF_TOTAL = 7, 10  # the most that the vertical axis shows
ROOM_FOR_PARTS = 100  # the parts of BB are followed this far below the total


def spectra_figure(
    spectra: Spectra, setup: Setup, b_modes: Mapping[str, Any] | None = None
) -> "Figure":
    """l(l+1)C_l/2pi against l, on logarithmic axes. Negative stretches are dashed.

    A total comes with `b_modes`: the C_l of the `PARTS` of its BB.
    """
    figure = new_figure(7.6 if b_modes else 6.4, 4.4)
    axes = figure.subplots()
    dl, ell = spectra.dl(), np.asarray(spectra.ell)[2:]
    curves = {name: np.asarray(getattr(dl, name.lower()))[2:] for name in COLOURS}
    for name, curve in curves.items():
        style: dict[str, Any] = {"color": COLOURS[name], "linewidth": 1.0 if name == "TE" else 1.6}
        style |= {"marker": "o", "markersize": 3} if len(ell) < 20 else {}
        axes.plot(ell, np.where(curve >= 0, curve, np.nan), label=name, **style)
        axes.plot(ell, np.where(curve < 0, -curve, np.nan), linestyle="--", **style)
    for name, cl in (b_modes or {}).items():
        colour, dashes = PARTS[name]
        part = np.asarray(cl)[2:] * ell * (ell + 1) / (2 * np.pi)
        axes.plot(ell, part, label=name, color=colour, linestyle=dashes)

    axes.set(xscale="log", xlabel=r"Multipole $\ell$", xmargin=0)
    axes.set_ylabel(r"$\ell(\ell+1)\,C_\ell\,/\,2\pi$  [$\mu$K$^2$]")
    sizes = np.abs([curves[name] for name in ("TT", "EE", "BB")])
    if sizes.any():
        floor = sizes.max() / 10 ** (DECADES_OF_TOTAL if b_modes else DECADES)
        lowest = sizes.min() / (ROOM_FOR_PARTS if b_modes else 1)
        axes.set(yscale="log", ylim=(max(lowest, floor) / 2, 3 * sizes.max()))
    r = setup.values().get("r")
    axes.set_title(
        ("Tensors plus lensed scalars" if b_modes else "Tensor spectra")
        + ("" if r is None else f", $r$ = {r:g}")
    )
    beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}  # a total leaves no room inside
    axes.legend(title="dashed: negative", frameon=False, **(beside if b_modes else {"ncols": 2}))
    axes.grid(alpha=0.2)
    return figure
