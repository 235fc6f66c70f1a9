"""The paper's figures of spectra. As there, a numerical wave feels no stress unless it says so."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from tensorcl import analytic
from tensorcl.plot.paper.common import (
    DASHED,
    DOT_DASHED,
    DOTTED,
    FIDUCIAL,
    LONG_DASHED,
    SOLID,
    mark,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ELL = np.arange(2, 1001)
_HEIGHT = r"$\ell(\ell+1)\,C_\ell^{{{}}}/2\pi$"


@functools.cache
def _spectra(**choices: Any) -> dict[str, np.ndarray]:
    chosen: dict[str, Any] = {"wave": "no_stress"} | choices
    dl = analytic.spectra(FIDUCIAL, analytic.paper_power_law(), **chosen).dl()
    unit = (1e6 * FIDUCIAL.TCMB) ** 2
    return {name: np.asarray(getattr(dl, name.lower()))[2:] / unit for name in ("TT", "EE", "BB")}


def _compare(names: tuple[str, ...], *curves: tuple[str, dict, dict]) -> "Figure":
    """A panel for each spectrum, and a line for each label, style and choice of approximations."""
    figure, column = panels(r"$\ell$", *map(_HEIGHT.format, names), xscale="log", yscale="log")
    for axes, name in zip(column, names, strict=True):
        for label, style, choices in curves:
            axes.plot(
                _ELL, _spectra(**choices)[name], label=label if name == names[0] else None, **style
            )
    return figure


def _together(**choices: Any) -> "Figure":
    figure, (axes,) = panels(r"$\ell$", _HEIGHT.format(""), xscale="log", yscale="log")
    for (name, curve), style in zip(
        _spectra(**choices).items(), (SOLID, DOTTED, DASHED), strict=True
    ):
        axes.plot(_ELL, curve, label=name, **style)
    return figure


def temperature_terms() -> "Figure":
    return _compare(
        ("TT",),
        ("total", SOLID, {}),
        ("Sachs-Wolfe term", DOTTED, {"temperature": "isw"}),
        (r"$g\Psi$ term", DASHED, {"temperature": "scattering"}),
    )


def scales() -> "Figure":
    figure, labels = _together(), (r"$\ell_R$", r"$\ell_{eq}$", r"$\ell_\Delta$")
    mark(
        figure.axes[0], dict(zip(labels, analytic.characteristic_multipoles(FIDUCIAL), strict=True))
    )
    return figure


def waves() -> "Figure":
    return _compare(
        ("TT", "BB"),
        ("numerical", SOLID, {}),
        ("radiation era", LONG_DASHED, {"wave": "radiation"}),
        ("matter era", DASHED, {"wave": "matter"}),
        ("instant transition", DOTTED, {"wave": "instant"}),
        ("WKB", DOT_DASHED, {"wave": "wkb"}),
    )


def gaussians() -> "Figure":
    curves = [
        (rf"$\Delta\tau_R$ = {width:g} Mpc", style, {"visibility": "gaussian", "width": width})
        for width, style in ((10.0, LONG_DASHED), (15.7, DASHED), (22.0, DOTTED))
    ]
    return _compare(("TT", "EE", "BB"), ("exact", SOLID, {}), *curves)


def scattering() -> "Figure":
    return _together(temperature="scattering")


def envelopes() -> "Figure":
    approximate = "envelopes, outside the time integral", DASHED, {"projection": "envelope"}
    return _compare(("EE", "BB"), ("exact", SOLID, {}), approximate)


def closed_forms() -> "Figure":
    undamped = {"source": "tight_coupling", "projection": "thin_shell"}
    return _compare(
        ("EE", "BB"),
        ("exact", SOLID, {}),
        ("radiation-era $h$", DASHED, undamped | {"wave": "radiation"}),
        ("numerical $h$", DOTTED, undamped),
        ("numerical $h$, phase damped", LONG_DASHED, undamped | {"source": "phase_damped"}),
    )


def stress() -> "Figure":
    return _compare(
        ("TT", "BB"), ("without", SOLID, {}), ("with", DASHED, {"wave": "neutrino_stress"})
    )
