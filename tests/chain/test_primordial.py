"""Power laws, tables and functions as the primordial spectrum."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import errors, table

import tensorcl as tc

TILTED = tc.PowerLaw(r=0.1, n_T=0.3)
WIDE, NARROW = np.geomspace(1e-7, 10, 9), np.geomspace(1e-3, 0.1, 5)


@pytest.fixture(scope="module")
def kept():
    return tc.transfer(tc.Cosmology(), 300, "fast")


def test_power_law_is_that_of_camb():
    import camb

    theirs = camb.InitialPowerLaw().set_params(
        As=2e-9, r=0.2, nt=0.1, ntrun=-0.02, pivot_tensor=0.05
    )
    parameters = camb.CAMBparams(InitPower=theirs, WantTensors=True)
    ours = tc.PowerLaw(r=0.2, n_T=0.1, alpha_T=-0.02, A_s=2e-9)
    np.testing.assert_allclose(ours(WIDE), parameters.tensor_power(WIDE), rtol=1e-12)
    parameters.InitPower.set_params(As=2.1e-9, r=0.2, ns=0.96)
    consistent = tc.PowerLaw.consistent(r=0.2, n_s=0.96)
    np.testing.assert_allclose(consistent(WIDE), parameters.tensor_power(WIDE), rtol=1e-12)


def test_the_consistent_tilt_follows_r():
    assert tc.PowerLaw.consistent(r=0.1).replace(r=0.4).n_T == -0.05
    assert jax.grad(lambda r: tc.PowerLaw.consistent(r=r).n_T)(0.1) == -1 / 8


@pytest.mark.parametrize(
    "same",
    [
        tc.Tabulated(WIDE, TILTED(WIDE)),
        tc.Tabulated(NARROW, TILTED(NARROW), extrapolation="power_law"),
    ],
)
def test_every_form_of_one_spectrum_agrees(kept, same):
    function = table(kept.spectra(lambda k: 2.1e-10 * (k / 0.05) ** 0.3))
    assert errors(table(kept.spectra(same)), function).max() < 1e-9


def test_a_power_law_agrees_with_the_integral_for_any_function(kept):
    """The two have their own modes and nodes, so they agree only to the accuracy of "fast"."""
    assert (
        errors(table(kept.spectra(lambda k: TILTED(k))), table(kept.spectra(TILTED))).max() < 3e-3
    )


def test_a_short_table_needs_an_extrapolation(kept):
    with pytest.raises(tc.InputError, match=r"covers k = 0\.001 to 0\.1.*choose an extrapolation"):
        kept.spectra(tc.Tabulated(NARROW, np.ones(5)))
    with pytest.raises(tc.InputError, match="choose an extrapolation"):
        jax.jit(lambda power: kept.spectra(tc.Tabulated(NARROW, power)))(np.ones(5))
    traced = jax.jit(lambda k: kept.spectra(tc.Tabulated(k, np.ones(5))).bb[80])
    assert np.isnan(traced(NARROW))


def test_tables_with_zeros_add_up(kept):
    parts = [
        table(kept.spectra(tc.Tabulated(WIDE, 1e-10 * row))) for row in np.eye(9)[[2, 3, 4, 5]]
    ]
    both = table(kept.spectra(tc.Tabulated(WIDE, 1e-10 * np.isin(np.arange(9), [2, 3, 4, 5]))))
    assert errors(sum(parts), both).max() < 1e-9


@pytest.mark.parametrize(
    ("primordial", "error", "message"),
    [
        (lambda k: k**-5, tc.ComputationError, "rises so steeply"),
        (lambda k: k**5, tc.ComputationError, "beyond the evolved modes"),
        (lambda k: jnp.log(k - 0.01), tc.InputError, "not finite"),
        (lambda k: k[:3], tc.InputError, "one real number for each k"),
    ],
)
def test_what_cannot_be_integrated_is_refused(kept, primordial, error, message):
    with pytest.raises(error, match=message):
        kept.spectra(primordial)


def test_an_unsorted_table_is_refused():
    with pytest.raises(tc.InputError, match="Sort the table"):
        tc.Tabulated(WIDE[::-1], np.ones(9))
