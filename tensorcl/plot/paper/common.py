"""What the paper's figures share."""

from typing import TYPE_CHECKING, Any, TypeAlias

from jaxtyping import ArrayLike

from tensorcl.parameters.cosmology import Cosmology
from tensorcl.plot import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Style: TypeAlias = dict[str, Any]

FIDUCIAL = Cosmology(
    H0=72, ombh2=0.02592, omch2=0.1296, tau_reio=0, mnu=0, Neff=3.04, YHe=0.24, TCMB=2.725
)
# The paper's line styles, each with a colour from Okabe and Ito's palette.
SOLID: Style = {"linestyle": "-", "color": "#000000"}
DOTTED: Style = {"linestyle": ":", "color": "#0072B2"}
DASHED: Style = {"linestyle": (0, (3, 2)), "color": "#D55E00"}
LONG_DASHED: Style = {"linestyle": (0, (8, 3)), "color": "#009E73"}
DOT_DASHED: Style = {"linestyle": "-.", "color": "#CC79A7"}
TIME, WAVENUMBER = r"$\tau$ [Mpc]", "$k$ [1/Mpc]"


def panels(x_label: str, *y_labels: str, **settings: Any) -> tuple["Figure", Any]:
    """A figure of stacked panels, one for each y label, and their axes."""
    figure = new_figure(6.4, 1.6 + 2.4 * len(y_labels))
    column = figure.subplots(len(y_labels), sharex=True, squeeze=False)[:, 0]
    for axes, label in zip(column, y_labels, strict=True):
        axes.set(ylabel=label, xmargin=0, **settings)
    column[-1].set_xlabel(x_label)
    return figure, column


def mark(axes: Any, positions: dict[str, ArrayLike]) -> None:
    """Labelled vertical lines."""
    for label, x in positions.items():
        axes.axvline(x, color="grey", linewidth=0.7)
        axes.text(
            x, 0.02, f"{label} ", ha="right", transform=axes.get_xaxis_transform(), color="grey"
        )
