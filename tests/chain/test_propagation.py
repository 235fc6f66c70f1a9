"""Waves with another speed, friction or mass."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import errors, table
from shapes import ENTRIES, as_power_law, ending, entry_table, errors_at

import tensorcl as tc
from tensorcl.parameters import propagation

COSMOLOGY, FLAT = tc.Cosmology(), tc.PowerLaw(r=0.1)
MODIFIED = [entry for entry in ENTRIES if entry["propagation"]]


def spectra(**waves):
    return tc.spectra(COSMOLOGY, FLAT, 300, propagation=tc.Propagation(**waves))


@pytest.mark.parametrize("entry", MODIFIED, ids=lambda entry: str(entry["propagation"]))
def test_matches_brute_force(entry):
    kept = tc.transfer(COSMOLOGY, 300, propagation=tc.Propagation(**entry["propagation"]))
    assert errors_at(as_power_law(kept, 0.045), entry_table(entry), entry["ell"]).max() < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("entry", MODIFIED, ids=lambda entry: str(entry["propagation"]))
def test_a_function_of_k_matches_brute_force(entry):
    found = tc.spectra(COSMOLOGY, ending, 300, propagation=tc.Propagation(**entry["propagation"]))
    assert errors_at(found, entry_table(entry), entry["ell"]).max() < 3e-3


def test_the_defaults_are_general_relativity_and_so_is_their_neighbourhood():
    usual = table(tc.spectra(COSMOLOGY, FLAT, 300))
    assert (table(spectra()) == usual).all()
    assert errors(table(spectra(c_T=1 + 1e-9)), usual).max() < 1e-3


def test_only_the_quadrupole_of_a_massive_wave_depends_on_the_cut(caplog):
    propagation._log_the_cut.cache_clear()
    low, high = (table(spectra(m_g=3e-31, k_min=k)) for k in (1e-7, 1e-6))
    assert "k_min = 1e-06" in caplog.text
    change = errors(low, high)
    assert change[:2, 2].min() > 0.1
    assert max(change[:, 3:].max(), change[2].max()) < 1e-3


@pytest.mark.slow
def test_a_function_of_a_acts_as_the_evolution_that_it_spells_out():
    named = spectra(c_T=0.6, alpha_M=2.0, evolution="scale_factor")
    own = spectra(c_T=lambda a: jnp.sqrt(1 - 0.64 * a), alpha_M=lambda a: 2 * a)
    assert errors(table(own), table(named)).max() < 1e-9
    assert errors(table(own), table(spectra(c_T=1 + 1e-9))).max() > 0.05


@pytest.mark.slow
def test_derivatives_at_general_relativity_match_differences():
    def tt_and_bb(waves):
        result = tc.spectra(COSMOLOGY, FLAT, 300, propagation=waves)
        return jnp.log(jnp.stack([result.tt, result.bb])[:, np.array([2, 10, 80, 200])])

    slopes = jax.jacrev(tt_and_bb)(tc.Propagation())
    for name, centre in (("c_T", 1), ("alpha_M", 0)):
        below, above = (tt_and_bb(tc.Propagation(**{name: centre + x})) for x in (-1e-4, 1e-4))
        np.testing.assert_allclose(getattr(slopes, name), (above - below) / 2e-4, atol=1e-3)
    assert (slopes.m_g == 0).all()


@pytest.mark.parametrize(
    ("waves", "message"),
    [
        ({"c_T": 0.2}, "c_T = 0.2"),
        ({"m_g": 1e-27}, "m_g"),
        ({"alpha_M": lambda a: 4 * a}, r"alpha_M\(a\)"),
        ({"c_T": lambda a: jnp.where(a < 1e-3, 0.5, 1.0)}, "smoother"),
        ({"alpha_M": -1.0, "M2_ini": 1.0}, "Leave out M2_ini"),
        ({"evolution": "omega_m"}, "omega_de"),
    ],
)
def test_what_is_out_of_reach_is_refused(waves, message):
    with pytest.raises(tc.InputError, match=message):
        tc.Propagation(**waves)
