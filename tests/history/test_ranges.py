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


def errors(entry, precision="default"):
    found = tc.spectra(cosmology_of(entry), tc.PowerLaw(r=entry["r"]), 1000, precision)
    tt, ee, bb, te = (np.array(entry[name]) for name in ("tt", "ee", "bb", "te"))
    return (table(found)[:, entry["ell"]] - [tt, ee, bb, te]) / [tt, ee, bb, np.sqrt(tt * ee)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_spectra_are_those_of_class(name):
    """At these settings CLASS's own TT is 0.8% off below l = 6."""
    entry = ENTRIES[name]
    found = np.abs(errors(entry))
    assert found[0, 3:].max() < 3e-3
    assert found[1:].max() < 3e-3
