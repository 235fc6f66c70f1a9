"""The turn of polarisation, against HEALPix maps."""

import healpy
import numpy as np

import tensorcl as tc
from tensorcl import io
from tensorcl.birefringence import rotated

RUN = io.Run(tc.Cosmology(), tc.PowerLaw(r=0.1), 300, "fast", chirality=0.5)
HEALPY = ("tt", "ee", "bb", "te", "eb", "tb")


def test_the_spectra_are_those_of_a_map_whose_polarisation_is_turned():
    np.random.seed(5)
    lmax, angle = 20, 17.0
    cls = io.to_healpy(RUN.spectra())[:, : lmax + 1]
    alm = healpy.synalm(cls, new=True)
    t, q, u = healpy.alm2map(alm, nside=32)
    # The angle of polarisation, arctan(U / Q) / 2, grows by `angle` at every pixel.
    turned = (q + 1j * u) * np.exp(2j * np.deg2rad(angle))
    measured = healpy.anafast([t, turned.real, turned.imag], lmax=lmax, iter=5)

    drawn = tc.Spectra(**dict(zip(HEALPY, healpy.alm2cl(alm), strict=True)))
    np.testing.assert_allclose(io.to_healpy(rotated(drawn, angle))[:, 2:], measured[:, 2:], 1e-6)


def test_a_run_turns_its_spectra_and_writes_the_odd_ones(tmp_path):
    even = RUN.replace(chirality=0.0)
    before, after = even.spectra(), even.replace(birefringence=0.35).spectra()
    beta = np.deg2rad(0.35)
    np.testing.assert_allclose(after.tb, before.te * np.sin(2 * beta))
    np.testing.assert_allclose(after.eb, (before.ee - before.bb) * np.sin(4 * beta) / 2)
    np.testing.assert_allclose(after.ee + after.bb, before.ee + before.bb)
    io.write_spectra(tmp_path / "cl.txt", even.replace(birefringence=0.35))
    np.testing.assert_allclose(np.loadtxt(tmp_path / "cl.txt")[:, 5], after.dl().tb[2:], 1e-8)


def test_jacobian_differentiates_in_chirality_and_birefringence():
    names = ["chirality", "birefringence"]
    cl, slopes = tc.jacobian(RUN.model, RUN.primordial, names, 300, "fast", chirality=0.5)
    np.testing.assert_allclose(0.5 * slopes["chirality"].eb, cl.eb)
    per_degree = 2 * np.pi / 180
    np.testing.assert_allclose(slopes["birefringence"].eb, per_degree * (cl.ee - cl.bb))
    np.testing.assert_allclose(slopes["birefringence"].bb, 2 * per_degree * cl.eb)
