"""The ends of the supported ranges, and every model of reionisation, against CLASS's spectra."""

import json

import numpy as np
import pytest
from cases import FOLDER, table

import tensorcl as tc
from tensorcl.history.reionisation import depth_at_redshift

ENTRIES = json.loads((FOLDER / "ranges.json").read_text())


def cosmology_of(entry):
    values = dict(entry["cosmology"])
    z_reio, cosmology = values.pop("z_reio", None), tc.Cosmology(**values)
    if z_reio is None:
        return cosmology
    return cosmology.replace(tau_reio=depth_at_redshift(cosmology, z_reio))


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_spectra_are_those_of_class(name):
    """At these settings CLASS's own TT is off by up to 0.8% below l = 6 and above l = 280."""
    entry = ENTRIES[name]
    history, ell = tc.history_of(cosmology_of(entry)), np.array(entry["ell"])
    assert history.tau_0 == pytest.approx(entry["tau_0"], rel=3e-4)

    found = table(tc.spectra(history, tc.PowerLaw(r=entry["r"])))[:, ell]
    tt, ee, bb, te = (np.array(entry[name]) for name in ("tt", "ee", "bb", "te"))
    errors = np.abs(found - [tt, ee, bb, te]) / [tt, ee, bb, np.sqrt(tt * ee)]
    assert errors[0, (ell >= 6) & (ell <= 280)].max() < 3e-3
    # A step at z = 50 leaves a ripple in l, on which the two codes differ by 0.5% near l = 200.
    assert errors[1:, ell <= (150 if name == "early" else 400)].max() < 3e-3
