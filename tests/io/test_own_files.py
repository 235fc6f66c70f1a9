"""Our TOML files and tables of spectra."""

import tomllib
from pathlib import Path

import healpy
import numpy as np
import pytest

import tensorcl as tc
from tensorcl import io

SAMPLES = Path(__file__).parent / "samples"
RUN = io.Run(tc.Cosmology(H0=70), tc.PowerLaw(r=0.02), 300, "fast")


def same(a, b):
    settings = ("lmax", "precision", "neutrino_stress", "photon_stress", "chirality")
    return (
        (type(a.model), type(a.primordial)) == (type(b.model), type(b.primordial))
        and a.setup.values() == b.setup.values()
        and all(getattr(a, name) == getattr(b, name) for name in settings)
    )


def test_toml_of_format_1_still_opens():
    cosmology = tc.Cosmology(70.5, 0.023, 0.115, 0.06, 0.1, 3.2, 0.25, 2.73, -0.9, 0.1)
    primordial = tc.SlowRoll(0.05, 2.2e-9, 0.002, 0.96)
    expected = io.Run(cosmology, primordial, 300, "fast", neutrino_stress=False, chirality=0.5)
    assert same(io.read_parameters(SAMPLES / "parameters-1.toml"), expected)


def test_the_header_of_a_table_of_format_1_still_opens():
    assert same(io.read_parameters(SAMPLES / "spectra-1.txt"), RUN.replace(lmax=4))


def test_random_runs_survive_writing_and_reading(tmp_path):
    random = np.random.default_rng(2)
    for _ in range(10):
        values = {
            name: random.uniform(*tc.Cosmology.RANGES[name]) for name in tc.Cosmology().values()
        }
        run = RUN.replace(
            **values | {"wa": -abs(values["wa"]) / 2},
            r=random.normal(),
            n_T=random.uniform(-1, 1),
            lmax=int(random.integers(2, 3000)),
            precision=tc.Precision.preset(str(random.choice(["fast", "high"]))).refined(),
        )
        io.write_parameters(tmp_path / "run.toml", run)
        assert tomllib.loads((tmp_path / "run.toml").read_text())["r"] == run.primordial.r
        assert same(io.read_parameters(tmp_path / "run.toml"), run)


def test_scales_and_tables_survive_too(tmp_path):
    (tmp_path / "power.csv").write_text("k,P_t\n1e-6,2e-10\n10,1e-10\n")
    (tmp_path / "a.toml").write_text('tau_R = 290\ntable = "power.csv"\nextrapolation = "zero"')
    run = io.read_parameters(tmp_path / "a.toml")
    assert run.model.tau_R == 290
    assert run.model.tau_0 == tc.Scales.from_cosmology(tc.Cosmology()).tau_0
    io.write_parameters(tmp_path / "b.toml", run)
    again = io.read_parameters(tmp_path / "b.toml")
    assert same(again, run)
    assert (list(again.primordial.power), again.primordial.extrapolation) == (
        [2e-10, 1e-10],
        "zero",
    )


@pytest.mark.parametrize("shape", ["cosmology", "gaussian"])
def test_scales_keep_their_shape_and_their_cosmology(tmp_path, shape):
    scales = tc.Scales.from_cosmology(tc.Cosmology(TCMB=2.8, tau_reio=0.1)).replace(shape=shape)
    io.write_parameters(tmp_path / "run.toml", RUN.replace(model=scales))
    again = io.read_parameters(tmp_path / "run.toml").model
    assert (again.shape, again.values()) == (shape, scales.values())
    assert again.cosmology == (scales.cosmology if shape == "cosmology" else tc.Cosmology(TCMB=2.8))


@pytest.mark.parametrize(
    "text",
    [
        '[cosmology]\nh0 = 70\n[primordial]\nR = 2e-2\n[settings]\nlmax = 300\nprecision = "Fast"',
        "My run\n\nH0 = 70,0\nr = 2.0D-2  # small\nlmax = 300\nprecision = fast",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_toml_as_people_type_it(tmp_path, text, encoding):
    (tmp_path / "run.toml").write_text(text, encoding, newline="\r\n")
    assert same(io.read_parameters(tmp_path / "run.toml"), RUN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r = 1\nombh = 0.02", r"run.toml, line 2: Unknown parameter 'ombh'. Did you mean 'ombh2'"),
        ("r = 1\ntau = 0.05", "Did you mean 'tau_reio'"),
        ("r = 1\nNeff = 3,044", "line 2, Neff: '3,044' is ambiguous"),
        ("r = 1\nH0: 70", "line 2: expected a line such as"),
        ("r = 1\nR = 2", "already set"),
        ("r = true", "'True' is not a number"),
        ("r = 1\nlmax = 2.5", "whole number"),
        ("r = 1\nn_s = 0.96", "only with n_T = consistent"),
        ("format_version = 2\nr = 1", "reads format 1"),
        ("H0 = 70", "has no default"),
        pytest.param("r = " + "[" * 9000, "nested too deeply", id="brackets"),
        ("", "has no parameters"),
    ],
)
def test_faulty_toml_is_refused(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(tc.InputError, match=message):
        io.read_parameters(tmp_path / "run.toml")


def test_overrides_drop_what_they_make_obsolete():
    run = io.read_parameters(SAMPLES / "parameters-1.toml", n_T=0.1, H0=65)
    assert run.primordial == tc.PowerLaw(0.05, 0.1, 0.0, 2.2e-9, 0.002)
    assert run.model.H0 == 65


def test_formats_have_their_owners_columns_and_units(tmp_path):
    cl = RUN.spectra()
    ell = np.arange(301)
    factor = ell * (ell + 1) / (2 * np.pi)
    expected = {
        "camb": np.array([ell, *(factor * x for x in (cl.tt, cl.ee, cl.bb, cl.te))])[:, 2:],
        "class": np.array([ell, *(factor * x / 2.7255e6**2 for x in (cl.tt, cl.ee, cl.te, cl.bb))])[
            :, 2:
        ],
        "healpy": np.array([cl.tt, cl.ee, cl.bb, cl.te]),
    }
    for name, columns in expected.items():
        io.write_spectra(tmp_path / name, RUN, name)
        np.testing.assert_allclose(np.loadtxt(tmp_path / name, unpack=True), columns, rtol=1e-9)
        assert f"# {name}'s" in (tmp_path / name).read_text().lower()
        assert same(io.read_parameters(tmp_path / name), RUN)


def test_healpy_draws_skies_with_our_spectra():
    cl = RUN.replace(chirality=1.0).spectra()
    np.random.seed(3)
    alm = healpy.synalm(io.to_healpy(cl), new=True)
    t, e, b = alm[0], alm[1], alm[2]
    pairs = {"tt": (t, t), "ee": (e, e), "bb": (b, b), "te": (t, e), "eb": (e, b), "tb": (t, b)}
    modes = 2 * np.arange(2, 301) + 1
    for name, pair in pairs.items():
        ours, first, second = (getattr(cl, x)[2:] for x in (name, 2 * name[0], 2 * name[1]))
        weight = modes * ours / (first * second + ours**2)
        amplitude = weight @ healpy.alm2cl(*pair)[2:] / (weight @ ours)
        cosmic_variance = float(weight @ ours) ** -0.5
        assert abs(amplitude - 1) < 4 * cosmic_variance < 0.5, name


def test_text_in_a_header_stays_text(tmp_path):
    io.write_spectra(tmp_path / "cl.txt", RUN.replace(notes=("é\n2 0 0 0 0\n# H0 = 50\u2028",)))
    assert np.loadtxt(tmp_path / "cl.txt", encoding="ascii").shape == (299, 5)
    assert same(io.read_parameters(tmp_path / "cl.txt"), RUN)
