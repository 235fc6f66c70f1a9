import jax
import numpy as np
import pytest
from inference.synthetic import LMAX, sky
from scipy import constants

import tensorcl as tc
from tensorcl.inference import Bandpowers, Binned, Foregrounds, Maps, Sky
from tensorcl.inference.sky.scalars import template

ELL = np.arange(LMAX + 1)
TO_DL = ELL * (ELL + 1) / (2 * np.pi)
THREE_BANDS = Maps("BBB", [95, 217, 353], names=["a95", "b195", "c"])


def tensors(r):
    return tc.spectra(tc.Cosmology(), tc.PowerLaw(r), LMAX, "fast")


def test_cmb_is_tensors_plus_scalars_with_scaled_lensing():
    spectra = Maps("TEB", delensing=0.75).spectra(sky(0.1, A_lens=1.2), LMAX)
    cl, (tt, ee, bb, te) = tensors(0.1), template()[: LMAX + 1].T
    zero = 0 * tt
    expected = [[cl.tt + tt, cl.te + te, zero], [cl.te + te, cl.ee + ee, zero]]
    expected.append([zero, zero, cl.bb + 0.3 * bb])
    np.testing.assert_allclose(spectra, (np.array(expected) * TO_DL).T, rtol=1e-12)


def test_lensing_b_modes_are_white_noise_of_about_5_muk_arcmin():
    depth = np.sqrt(template()[20:150, 2]) * 180 * 60 / np.pi
    assert np.all((depth > 4.6) & (depth < 5.1))


def test_foregrounds_follow_their_emission_laws():
    nu = np.array([95, 217, 353, 23]) * 1e9

    def planck(kelvin):
        return nu**3 / (np.exp(constants.h * nu / constants.k / kelvin) - 1)

    cmb = planck(2.7255 + 1e-5) - planck(2.7255 - 1e-5)
    dust, sync = nu**1.59 * planck(19.6) / cmb, nu ** (2 - 3.1) / cmb
    dust = np.sqrt(4 * 2**-0.42) * dust[:3] / dust[2]
    sync = np.sqrt(1.5 * 2**-0.6) * sync[:3] / sync[3]
    shared = 0.2 * np.outer(dust, sync)
    expected = np.outer(dust, dust) + np.outer(sync, sync) + shared + shared.T
    spectra = THREE_BANDS.spectra(sky(0.0, A_lens=0), LMAX)
    np.testing.assert_allclose(spectra[160], expected, rtol=1e-7)


@pytest.mark.parametrize("delta", [0.9, 1.0, 1.05])
def test_delta_dust_is_the_correlation_of_217_and_353_ghz_at_l_80(delta):
    at_80 = THREE_BANDS.spectra(sky(0.0, A_lens=0, BBsync=0, delta_dust=delta), LMAX)[80]
    assert at_80[1, 2] / np.sqrt(at_80[1, 1] * at_80[2, 2]) == pytest.approx(delta)


def test_a_band_centre_error_moves_its_own_band_alone():
    moved = Maps("BBB", [95 * 1.05, 217, 353], names=THREE_BANDS.names)
    np.testing.assert_allclose(
        THREE_BANDS.spectra(sky(delta_dust=0.9, gamma_corr=0.02, gamma_95=0.03), LMAX),
        moved.spectra(sky(delta_dust=0.9), LMAX),
    )


def test_own_scalars_as_an_array_or_a_function():
    own, maps = np.ones((LMAX + 1, 4)), Maps("TEB")
    fixed = Sky(tc.Cosmology(), tc.PowerLaw(0.0), scalars=own, precision="fast")
    np.testing.assert_allclose(maps.spectra(fixed, LMAX)[2:, 2, 2], TO_DL[2:])
    follows = Sky(**vars(fixed) | {"scalars": lambda sky: own * sky.primordial.A_s / 1e-9})
    spectra = maps.spectra(follows.replace(A_s=3e-9), LMAX)
    np.testing.assert_allclose(spectra[2:, 0, 0], 3 * TO_DL[2:])
    for bad, message in ((own[:100], "end at l = 99"), (own.T, "four columns")):
        with pytest.raises(tc.InputError, match=message):
            maps.spectra(Sky(**vars(fixed) | {"scalars": bad}), LMAX)


def test_equal_bins_are_a_power_law():
    k = np.geomspace(1e-6, 1, 50)
    np.testing.assert_allclose(Binned([1e-3, 1e-2, 0.03], [0.1] * 3)(k), tc.PowerLaw(0.1)(k))


def test_amplitudes_of_bins_and_tables_have_names():
    binned = Sky(tc.Cosmology(), Binned([1e-3, 1e-2], [0.1, 0.2])).replace(r_1=0.5, H0=70, BBdust=2)
    assert [binned.values()[name] for name in ("r_0", "r_1", "H0", "BBdust")] == [0.1, 0.5, 70, 2]
    table = Sky(tc.Cosmology(), tc.Tabulated([1e-3, 1e-2], [1.0, 2.0]))
    np.testing.assert_array_equal(table.replace(power_0=3).primordial.power, [3, 2])


def test_out_of_range_is_an_error_when_concrete_and_nan_when_traced():
    with pytest.raises(tc.InputError, match="BBdust = -1 is outside"):
        Foregrounds(BBdust=-1)
    data, fixed = Bandpowers(Maps("B"), np.ones((1, 9)), [[[0.0]]], [[1.0]]), tensors(0.1)
    chi2 = jax.jit(jax.vmap(lambda x: data.chi2(sky(BBdust=x), fixed)))(np.array([1.0, -1.0]))
    assert np.isnan(chi2).tolist() == [False, True]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sky(Delta_dust=1), "Did you mean 'delta_dust'"),
        (lambda: Sky(tc.PowerLaw(0.1), tc.Cosmology()), "must be a Cosmology or Scales"),
        (lambda: Maps("B", dust_pivot=0), "pivot of dust = 0"),
        (lambda: Maps("B", sync_decorrelation=(23, 23, 1)), "two different frequencies"),
        (lambda: Maps("BQ"), "Unknown field 'Q'"),
        (lambda: Maps("BB", [150]), "as many bands"),
        (lambda: Maps("B", [150e9]), "in GHz"),
        (lambda: Maps("B", [[[140, 0], [160, 0]]]), "positive integral"),
        (lambda: Binned([0.1, 0.01], [1, 1]), "Sort the bins"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(tc.InputError, match=message):
        make()
