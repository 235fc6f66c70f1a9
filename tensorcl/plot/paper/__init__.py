"""The figures of Pritchard & Kamionkowski (2005), redrawn from their captions."""

from typing import TYPE_CHECKING

from tensorcl.errors import InputError
from tensorcl.plot.paper import modes, power

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["COUNT", "figure"]

_IN_ORDER = (
    ("The two sources of temperature", power.temperature_terms),
    (r"A wave with $k\tau_{eq} = 10$", modes.evolution),
    ("The spectra and the three scales", power.scales),
    ("Spectra from approximate waves", power.waves),
    ("Recombination", modes.recombination),
    ("Spectra from a Gaussian visibility", power.gaussians),
    (r"Projection kernels at $\ell = 50$", modes.kernels),
    (r"Spectra from $g\Psi$ alone", power.scattering),
    ("Exact kernels against their envelopes", power.envelopes),
    (r"The source $\Psi$", modes.psi),
    ("The source integrated over the visibility", modes.integrated_source),
    ("The closed form", power.closed_forms),
    ("What neutrinos do to a wave by recombination", modes.neutrinos),
    ("Spectra with and without neutrino stress", power.stress),
    ("The WKB wave, for $k$ = 0.1677 /Mpc", modes.wkb),
)
COUNT = len(_IN_ORDER)


def figure(number: int) -> "Figure":
    """The paper's figure of this number, from 1 to `COUNT`, for its cosmology and normalisation."""
    check_number(number)
    title, draw = _IN_ORDER[number - 1]
    drawn = draw()
    drawn.suptitle(f"{number}. {title}", fontsize="medium")
    for axes in drawn.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    return drawn


def check_number(number: int) -> None:
    if not isinstance(number, int) or not 1 <= number <= COUNT:
        raise InputError(f"The paper has figures 1 to {COUNT}, not {number!r}.")
