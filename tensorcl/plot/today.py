"""The plot that `tensorcl omega-gw --plot` draws."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import ArrayLike, Float

from tensorcl.plot import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DECADES = 30  # the most that the vertical axis shows


def omega_gw_figure(f: Float[ArrayLike, " n"], omega: Float[ArrayLike, " n"]) -> "Figure":
    """Omega_GW against frequency, on logarithmic axes."""
    figure, omega = new_figure(6.4, 4.0), np.asarray(omega)
    axes = figure.subplots()
    axes.plot(f, omega, color="#0072B2", linewidth=1.6)
    axes.set(xscale="log", xlabel="Frequency today [Hz]", xmargin=0)
    axes.set(ylabel=r"$\Omega_\mathrm{GW}(f)$", title="Gravitational waves today")
    if (shown := omega[omega > max(omega.max(), 0) / 10.0**DECADES]).size:
        axes.set(yscale="log", ylim=(shown.min() / 2, 2 * shown.max()))
    axes.grid(alpha=0.2)
    return figure
