"""The plot that `tensorcl spectra --plot` draws."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tensorcl.parameters.setup import Setup
from tensorcl.plot import new_figure
from tensorcl.results import Spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = {"TT": "#000000", "EE": "#0072B2", "BB": "#D55E00", "TE": "#009E73"}
DECADES = 7  # the most that the vertical axis shows


def spectra_figure(spectra: Spectra, setup: Setup) -> "Figure":
    """l(l+1)C_l/2pi against l, on logarithmic axes. Negative stretches are dashed."""
    figure = new_figure(6.4, 4.4)
    axes = figure.subplots()
    dl, ell = spectra.dl(), np.asarray(spectra.ell)[2:]
    curves = {name: np.asarray(getattr(dl, name.lower()))[2:] for name in COLOURS}
    for name, curve in curves.items():
        style: dict[str, Any] = {"color": COLOURS[name], "linewidth": 1.0 if name == "TE" else 1.6}
        style |= {"marker": "o", "markersize": 3} if len(ell) < 20 else {}
        axes.plot(ell, np.where(curve >= 0, curve, np.nan), label=name, **style)
        axes.plot(ell, np.where(curve < 0, -curve, np.nan), linestyle="--", **style)

    axes.set(xscale="log", xlabel=r"Multipole $\ell$", xmargin=0)
    axes.set_ylabel(r"$\ell(\ell+1)\,C_\ell\,/\,2\pi$  [$\mu$K$^2$]")
    sizes = np.abs([curves[name] for name in ("TT", "EE", "BB")])
    if sizes.any():
        axes.set(
            yscale="log", ylim=(max(sizes.min(), sizes.max() / 10**DECADES) / 2, 3 * sizes.max())
        )
    r = setup.values().get("r")
    axes.set_title("Tensor spectra" + ("" if r is None else f", $r$ = {r:g}"))
    axes.legend(title="dashed: negative", ncols=2, frameon=False, loc="best")
    axes.grid(alpha=0.2)
    return figure
