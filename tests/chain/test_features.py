"""Jumps, bumps and ripples in P_t: right, or refused."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import errors, table
from shapes import ENTRIES, entry_table, errors_at, shaped

import tensorcl as tc

TOP_HAT = shaped("top_hat", 0.004, 0.006)


@pytest.fixture(scope="module")
def kept():
    return tc.transfer(tc.Cosmology(), 300, sharp=True)


@pytest.mark.parametrize(
    "entry", [each for each in ENTRIES if not each["propagation"]], ids=lambda x: str(x["shape"])
)
def test_features_match_brute_force(kept, entry):
    found = kept.spectra(shaped(*entry["shape"]))
    assert errors_at(found, entry_table(entry), entry["ell"], floor=0.05).max() < 5e-3
    assert (table(found)[:3] >= 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_bins_add_up_and_are_never_negative_however_they_are_given(kept, seed):
    random = np.random.default_rng(seed)
    edges = np.exp(np.log(2e-4) + np.cumsum(random.uniform(0.05, 1.2, 5)))
    whole = table(kept.spectra(lambda k: 2.1e-9 * (k > edges[0]) * (k < edges[-1])))
    parts = [table(kept.spectra(tc.TopHats(edges, heights))) for heights in np.eye(4)]
    for tt, ee, bb, te in parts:
        assert min(tt.min(), ee.min(), bb.min()) >= 0
        assert (te**2 <= tt * ee * (1 + 1e-12)).all()
    counts = whole[:3] > 0.05 * whole[:3].max(axis=1, keepdims=True)
    assert np.abs(sum(parts)[:3] / np.where(counts, whole[:3], 1) - 1)[counts].max() < 5e-3


def test_a_table_that_is_cut_off_leaves_the_right_trough(kept):
    """Against a plain sum over Delta_l(k). A sparse k integral was off by a third here."""
    cut = tc.Tabulated([1e-7, 0.01], [1e-10, 1e-10], extrapolation="zero")
    u = np.arange(100.125, 0.01 * float(tc.background(tc.Cosmology()).tau_0), 0.01)
    k = u / float(tc.background(tc.Cosmology()).tau_0)
    delta = tc.multipoles(tc.Cosmology(), k, 132, "fast")[2]
    expected = np.pi / 4 * 2.7255e6**2 * 1e-10 * np.trapezoid(delta**2 / k, k)
    np.testing.assert_allclose(kept.spectra(cut).bb[132], expected, rtol=1e-2)


def test_jit_and_vmap_change_nothing(kept):
    def spectra(low, kept):
        return kept.spectra(shaped("top_hat", low, 0.006)).ee

    lows = jnp.array([0.004, 0.005])
    found = jax.jit(jax.vmap(spectra, (0, None)))(lows, kept)
    expected = np.array([spectra(low, kept) for low in lows])
    np.testing.assert_allclose(found, expected, atol=1e-10 * expected.max())


def test_a_kept_transfer_makes_its_larger_tables_once():
    kept = tc.transfer(tc.Cosmology(), 300, "fast")
    first = table(kept.spectra(TOP_HAT))
    assert (
        errors(table(tc.spectra(tc.Cosmology(), TOP_HAT, 300, "fast"))[:, :80], first[:, :80]).max()
        < 1e-12
    )
    assert len(tables := [*tc.chain._SHARPENED.values()]) >= 1
    kept.spectra(shaped("ripple", 30))
    assert all(a is b for a, b in zip(tables, tc.chain._SHARPENED.values(), strict=True))
    del kept
    assert len(tc.chain._SHARPENED) == len(tables) - 1


@pytest.mark.slow
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_derivatives_feel_a_jump_move_through_the_multipoles(mode):
    """H0 changes tau_0, and so where the edges fall. Autodiff of P_t alone would miss that."""

    def some(H0):
        return tc.spectra(tc.Cosmology(H0=H0), TOP_HAT, 100, "fast").ee[np.array([50, 70, 80])]

    np.testing.assert_allclose(mode(some)(67.0), (some(67.01) - some(66.99)) / 0.02, rtol=5e-3)


@pytest.mark.parametrize(
    ("primordial", "message"),
    [
        (shaped("log_normal", 0.005, 0.0007), "too fine"),
        (shaped("ripple", 2000), "too fine"),
        (lambda k: 1.0 * (jnp.sin(900 * jnp.log(k)) > 0), "too fine"),
        (lambda k: jnp.exp(-(jnp.log(k / 0.2) ** 2) / 0.02), "larger lmax"),
    ],
)
def test_what_is_finer_still_is_refused(kept, primordial, message):
    with pytest.raises(tc.ComputationError, match=message):
        kept.spectra(primordial)


def test_a_traced_refusal_is_nan_for_that_member_alone(kept):
    def at_60(width, kept):
        return kept.spectra(shaped("log_normal", 0.005, width)).bb[60]

    found = jax.vmap(at_60, (0, None))(jnp.array([0.02, 0.0007]), kept)
    assert found[0] > 0
    assert np.isnan(found[1])


def test_every_multipole_is_refused_past_3000():
    with pytest.raises(tc.InputError, match="up to 3000"):
        tc.spectra(tc.Cosmology(), TOP_HAT, 3001)
