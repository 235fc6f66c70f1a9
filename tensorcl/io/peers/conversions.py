"""From the parameters that CAMB and CLASS accept to those of `Cosmology`."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from tensorcl.errors import InputError
from tensorcl.history import reionisation
from tensorcl.history.acoustic import Angle, acoustic_angle
from tensorcl.history.relics import Species, massless_density, our_species
from tensorcl.io.peers.dialect import Settings
from tensorcl.io.text.ini import Entry
from tensorcl.parameters.cosmology import Cosmology


def neutrino_mass(
    settings: Settings, species: Sequence[Species], Neff: float, TCMB: float
) -> float:
    """The mnu of the one species that has the density of all of these today."""
    massive = [s for s in species if s.density > 1.01 * massless_density(s.neff, TCMB)]
    if not massive:
        return 0.0
    largest = Cosmology.RANGES["mnu"][1]
    heaviest, density = our_species(largest, Neff, TCMB), sum(s.density for s in massive)
    coldest = max(s.density / s.neff for s in massive)
    if density > heaviest.density or coldest > 1.1 * heaviest.density / heaviest.neff:
        raise InputError(
            f"{settings.path}: tensorcl has no heavy or sterile neutrinos. Their masses may add "
            f"up to {largest} eV, at about the standard temperature."
        )
    if density <= our_species(0.0, Neff, TCMB).density:
        return 0.0
    mnu = brentq(lambda m: our_species(m, Neff, TCMB).density - density, 0.0, largest)
    if abs(sum(s.neff for s in massive) / heaviest.neff - 1) > 0.05:
        settings.note(
            f"The massive neutrinos are taken as one species of {mnu:.4g} eV, with the same "
            "density and Neff. That changes the spectra by up to 0.3%."
        )
    return float(f"{mnu:.10g}")


def note_reionisation_widths(settings: Settings, hydrogen: str, helium: str) -> None:
    """Say what our fixed widths do to the spectra. The sizes were measured with CAMB."""
    width = settings.number(hydrogen, reionisation.WIDTH, report=False)
    if width != reionisation.WIDTH:
        _require_within(settings, hydrogen, 0.0, 1.5, reionisation.WIDTH)
        settings.note(
            f"{hydrogen} = {width:g} is NOT applied: reionisation has a width of "
            f"{reionisation.WIDTH} in tensorcl. Below l = 50, EE and BB differ from "
            f"{settings.dialect.name}'s by up to about {2.6 * abs(width**2 - 0.25):.1g}%, for "
            "tau_reio near 0.055."
        )
    _require_within(settings, helium, 0.3, 0.5, reionisation.HELIUM_WIDTH)  # within 0.05%


def _require_within(settings: Settings, key: str, low: float, high: float, ours: float) -> None:
    if (entry := settings.get(key)) and not low <= entry.number() <= high:
        raise entry.error(f"tensorcl has no such reionisation history. It needs {key} = {ours}.")


def solve_for_angle(
    cosmology_at: Callable[[float], Cosmology], angle: Angle, theta: float, entry: Entry
) -> Cosmology:
    """The cosmology, among those that `cosmology_at` gives for each H0, that has this angle."""
    low, high = Cosmology.RANGES["H0"]
    H0, slope, last = 67.0, 0.2, None  # slope is d ln(theta) / d ln(H0)
    for _ in range(30):
        cosmology = cosmology_at(H0)
        miss = np.log(float(acoustic_angle(cosmology, angle)) / max(theta, 1e-30))
        if abs(miss) < 1e-10:
            return cosmology
        if last is not None:
            if last[0] == H0:
                break
            slope = (miss - last[1]) / np.log(H0 / last[0])
        last = H0, miss
        H0 = float(np.clip(H0 * np.exp(np.clip(-miss / slope, -0.2, 0.2)), low, high))
    scale = "100 theta, near 1.04" if angle == "visibility peak" else "theta, near 0.0104"
    raise entry.error(f"no H0 from {low:g} to {high:g} gives this angle. The key takes {scale}.")
