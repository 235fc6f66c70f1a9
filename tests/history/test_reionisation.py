"""Each model of reionisation, against CAMB and CLASS."""

import camb
import jax
import numpy as np
import pytest
from cases import camb_parameters

import tensorcl as tc
from tensorcl.history.recombination import helium_fraction
from tensorcl.history.reionisation import depth_at_redshift

SLOW = pytest.mark.slow
Z = np.linspace(0.013, 80, 1200)
TANH = [
    {"reio_width": 1.5},
    {"reio_width": 0.1, "tau_reio": 0.1},
    {"reio_width": 3.0, "tau_reio": 0.2, "reio_fraction": 0.8},
    {"helium_redshift": 2.5, "helium_width": 0.8, "reio_fraction": 1.2},
    {"second_helium": 0.0, "tau_reio": 0.8},
]
EXPONENTIAL = [
    {"reio_model": "exp"},
    {"reio_model": "exp", "tau_reio": 0.15, "reio_complete": 5.0, "reio_power": 2.0},
    {"reio_model": "exp", "tau_reio": 0.06, "reio_power": 0.8, "reio_smoothing": 0.3},
]
NODES = {
    "bins": {"reio_z": [8, 10, 12, 15], "reio_xe": [0.8, 0.2, 0.3, 0.1], "reio_width": 0.6},
    "steps": {"reio_z": [3.5, 7, 19], "reio_xe": [1.16, 1.08, 0.1], "reio_width": 0.7},
    "table": {"reio_z": [0, 3, 4, 6, 8, 25], "reio_xe": [1.16, 1.16, 1.08, 1.08, 0.1, 0]},
}
CLASS_KEYS = {
    "bins": ("reio_bins_tanh", "binned_reio", "binned_reio_step_sharpness"),
    "steps": ("reio_many_tanh", "many_tanh", "many_tanh_width"),
    "table": ("reio_inter", "reio_inter", None),
}


def in_camb(c):
    p = camb_parameters(c)
    if c.reio_model == "exp":
        p.Reion = camb.reionization.ExpReionization()
        p.Reion.set_tau(c.tau_reio).set_extra_params(
            c.reio_complete, c.reio_power, c.reio_smoothing
        )
    else:
        p.Reion.delta_redshift = c.reio_width
    p.Reion.fraction = c.reio_fraction * (1 + helium_fraction(c))
    p.Reion.include_helium_fullreion = c.second_helium > 0
    p.Reion.helium_redshift, p.Reion.helium_delta_redshift = c.helium_redshift, c.helium_width
    p.Reion.helium_redshiftstart = c.helium_redshift + 6 * c.helium_width
    p.Reion.max_redshift, p.Reion.tau_solve_accuracy_boost = 90, 100
    return p


def in_class(c):
    kind, stem, width = CLASS_KEYS[c.reio_model]
    return {
        "H0": c.H0, "omega_b": c.ombh2, "omega_cdm": c.omch2, "YHe": c.YHe, "N_ur": c.Neff,
        "recombination": "recfast", "reio_parametrization": kind, f"{stem}_num": len(c.reio_z),
        f"{stem}_z": ",".join(map(str, c.reio_z)), f"{stem}_xe": ",".join(map(str, c.reio_xe)),
    } | ({width: c.reio_width} if width else {})  # fmt: skip


@pytest.mark.parametrize("changes", TANH + EXPONENTIAL, ids=str)
def test_x_e_is_cambs(changes):
    cosmology = tc.Cosmology(**changes)
    theirs = camb.get_background(in_camb(cosmology))
    expected = theirs.get_background_redshift_evolution(Z, ["x_e"], format="array")[:, 0]
    np.testing.assert_allclose(tc.ionisation(cosmology, Z), expected, atol=2e-3)
    depth = depth_at_redshift(cosmology, theirs.Params.Reion.redshift)
    assert depth == pytest.approx(cosmology.tau_reio, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", NODES)
def test_x_e_and_depth_are_those_of_class(model):
    from classy import Class

    cosmology, solver = tc.Cosmology(mnu=0, reio_model=model, **NODES[model]), Class()
    solver.set(in_class(cosmology))
    solver.compute(["thermodynamics"])
    theirs = solver.get_thermodynamics()
    late = theirs["z"] < 60
    z, tau = theirs["z"][late], theirs["conf. time [Mpc]"][late]
    np.testing.assert_allclose(tc.ionisation(cosmology, z), theirs["x_e"][late], atol=3e-5)
    depth = tc.background(cosmology).optical_depth(tau[-1])
    assert depth == pytest.approx(-np.log(theirs["exp(-kappa)"][late][-1]), rel=2e-4)


def depth_before(cosmology):
    history = tc.history_of(cosmology)
    return history.depth[np.searchsorted(history.ln_t, np.log(0.06))]


@pytest.mark.slow
def test_a_jump_between_rows_has_its_exact_depth():
    """For x_e = 1 up to z, in matter and Lambda, kappa grows as H(z) - H0."""
    base = tc.Cosmology(mnu=0, Neff=0, TCMB=2.4, omch2=0.3, H0=90)
    omega_m = (base.ombh2 + base.omch2) / 0.9**2

    def depth(z):
        table = {"reio_z": [0, z, z + 1e-6], "reio_xe": [1, 1, 0]}
        return depth_before(base.replace(reio_model="table", **table))

    z = np.random.default_rng(0).uniform(5, 10, 8)
    hubble = np.sqrt(omega_m * (1 + z) ** 3 + 1 - omega_m)
    found = np.array([depth(each) for each in z])
    np.testing.assert_allclose(found, np.polyval(np.polyfit(hubble, found, 1), hubble), rtol=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "names"),
    [
        ({"reio_width": 1.0}, ["reio_width", "reio_fraction", "helium_redshift", "helium_width"]),
        ({"reio_model": "exp"}, ["tau_reio", "reio_complete", "reio_power", "reio_smoothing"]),
        ({"reio_model": "steps"} | NODES["steps"], ["reio_z_1", "reio_xe_2", "reio_width"]),
    ],
)
def test_derivatives(changes, names):
    cosmology = tc.Cosmology(**changes)
    values = np.array([cosmology.values()[name] for name in names])

    def x_e(values):
        return tc.ionisation(cosmology.replace(**dict(zip(names, values, strict=True))), Z)

    for slope, step in zip(jax.jacfwd(x_e)(values).T, 1e-6 * np.diag(values), strict=True):
        expected = (x_e(values + step) - x_e(values - step)) / (2 * step.sum())
        np.testing.assert_allclose(slope, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        pytest.param({"reio_model": "exp", "tau_reio": 0.03}, "No midpoint", marks=SLOW),
        pytest.param({"reio_model": "exp", "tau_reio": 0.7}, "must start later", marks=SLOW),
        ({"reio_width": 0.05, "tau_reio": 0.5}, "not resolved"),
        ({"tau_reio": 0.8, "ombh2": 0.009, "omch2": 0.3}, "midpoint z"),
    ],
)
def test_what_the_rows_cannot_hold_is_refused(changes, reason):
    cosmology = tc.Cosmology(**changes)
    with pytest.raises(tc.ComputationError, match=reason):
        tc.history_of(cosmology)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"reio_model": "table"}, "needs reio_z and reio_xe"),
        ({"reio_model": "bins", "reio_z": [8], "reio_xe": [1]}, "at least 2"),
        ({"reio_model": "steps", "reio_z": [8, 6], "reio_xe": [1, 1]}, "Sort"),
        ({"reio_model": "table", "reio_z": [0, 6], "reio_xe": [1, 1]}, "must go on"),
        ({"reio_model": "table", "tau_reio": 0.06} | NODES["table"], "no effect"),
        ({"reio_power": 2}, "no effect"),
    ],
)
def test_bad_input(changes, reason):
    with pytest.raises(tc.InputError, match=reason):
        tc.Cosmology(**changes)
