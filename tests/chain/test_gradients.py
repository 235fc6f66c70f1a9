"""Derivatives in every parameter, in both modes, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from cases import scale, table
from jax import export

import tensorcl as tc

LMAX = 300
PRIMORDIAL = tc.PowerLaw(r=0.05, n_T=-0.1, alpha_T=0.01)
COSMOLOGY = tc.Cosmology(w0=-0.9, wa=0.1)
MODELS = {
    "cosmology": lambda: COSMOLOGY,
    "scales": lambda: tc.Scales.from_cosmology(COSMOLOGY).replace(tau_R=290.0, delta_tau_R=15.0),
    "exponential": lambda: tc.Scales(13515, 275, 15.7, 103),
    "gaussian": lambda: tc.Scales(13515, 275, 15.7, 103, shape="gaussian"),
}
# The other parameters are differentiated where their physics is tested.
USUAL = {"H0", "ombh2", "omch2", "tau_reio", "mnu", "Neff", "YHe", "TCMB", "w0", "wa"}
USUAL |= {*tc.Scales.RANGES, *tc.PowerLaw.RANGES}
SLOW = pytest.mark.slow
EACH = ["cosmology", *(pytest.param(x, marks=SLOW) for x in ("scales", "exponential", "gaussian"))]


@jax.jit
def four(setup):
    cl = tc.spectra(setup.model, setup.primordial, LMAX, "fast")
    return jnp.stack([cl.tt, cl.ee, cl.bb, cl.te])


def usual(setup):
    return {name: value for name, value in setup.values().items() if name in USUAL}


def changed(setup, values):
    return four(setup.replace(**values))


@jax.jit
def forward(setup, name_weights):
    values = {name: jnp.asarray(value, float) for name, value in usual(setup).items()}
    return jax.jvp(lambda x: changed(setup, x), (values,), (name_weights,))[1]


@jax.jit
def reverse(setup, weights):
    return jax.grad(lambda x: (weights * changed(setup, x)).sum())(usual(setup))


def jacobian(setup):
    names = usual(setup)
    return {name: forward(setup, {x: float(x == name) for x in names}) for name in names}


def plain(model, primordial=PRIMORDIAL):
    return jax.tree.map(float, tc.Setup(model, primordial))


@pytest.mark.parametrize("kind", EACH)
def test_forward_mode_matches_central_differences_at_every_multipole(kind):
    setup = plain(MODELS[kind]())
    size = scale(np.asarray(four(setup)))
    for name, exact in jacobian(setup).items():
        value = setup.values()[name]
        step = 2e-5 * abs(value)
        up, down = (four(setup.replace(**{name: value + sign * step})) for sign in (1, -1))
        # The second term is the rounding error of the differences, where a derivative is near 0.
        allowed = 1e-4 * np.abs(exact) + 1e-11 * size / step
        assert (np.abs((up - down) / (2 * step) - exact) <= allowed).all(), name
        assert np.abs(exact * value / size).max() > 1e-4, name


@pytest.mark.parametrize("kind", EACH)
def test_reverse_mode_matches_forward_mode(kind):
    setup = plain(MODELS[kind]())
    columns, size = jacobian(setup), scale(np.asarray(four(setup)))
    for spectrum, ell in [(0, 2), (0, 250), (1, 5), (1, 120), (2, 30), (2, 300), (3, 80)]:
        weights = np.zeros_like(size)
        weights[spectrum, ell] = 1
        for name, found in reverse(setup, weights).items():
            np.testing.assert_allclose(found, columns[name][spectrum, ell], rtol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    "edge", [{"r": 0.0}, {"mnu": 0.0}, {"w0": -1.0, "wa": 0.0}, {"tau_reio": 0.0}]
)
def test_gradients_are_finite_at_the_edges(edge):
    setup = plain(COSMOLOGY).replace(**edge)
    gradient = reverse(setup, np.ones((4, LMAX + 1)))
    assert np.isfinite(list(gradient.values())).all()
    assert np.isfinite(list(jacobian(setup).values())).all()
    assert gradient["r"] > 0


def bb(x):
    model = tc.Cosmology(H0=x[0], tau_reio=x[1], mnu=x[2])
    return (
        1e6
        * tc.spectra(model, tc.PowerLaw(r=x[3], n_T=x[4]), LMAX, "fast").bb[np.array([5, 80])].sum()
    )


@SLOW
def test_hessian_matches_differences_of_batched_gradients():
    x, step = np.array([67.0, 0.06, 0.0, 0.0, 0.0]), np.diag([1e-3, 1e-6, 0, 1e-3, 1e-4])
    gradients, hessian = jax.jit(jax.vmap(jax.grad(bb))), jax.jit(jax.hessian(bb))
    assert np.isfinite(hessian(x)).all()
    assert np.isfinite(gradients(x + step)).all()
    x += [0, 0, 0.1, 0.1, 0]
    step[2, 2] = 1e-4
    differences = (gradients(x + step) - gradients(x - step)) / (2 * step.sum(axis=1)[:, None])
    np.testing.assert_allclose(hessian(x), differences, rtol=1e-4, atol=1e-10)


@SLOW
@pytest.mark.parametrize("route", ["plain", "under jit", "any function"])
def test_jacobian_by_name_is_forward_mode(route):
    setup = plain(COSMOLOGY)
    if route == "any function":
        setup = setup.replace(primordial=tc.Function(lambda k: PRIMORDIAL(k)))
    names = ["omch2"] if route == "any function" else ["n_T", "omch2", "r"]

    def call():
        return tc.jacobian(setup.model, setup.primordial, names, LMAX, "fast")

    value, columns = jax.jit(call)() if route == "under jit" else call()
    assert list(columns) == names
    np.testing.assert_allclose(value.bb, four(setup)[2], rtol=1e-10)
    if route == "any function":  # its own integral over k, so one more derivative and not all
        by_omch2 = jax.jacfwd(lambda x: four(setup.replace(omch2=x)))(setup.model.omch2)
    expected = {"omch2": by_omch2} if route == "any function" else jacobian(setup)
    for name, column in columns.items():
        np.testing.assert_allclose(column.bb, expected[name][2], rtol=1e-7)


THREE_SCALES = ["tau_R", "delta_tau_R", "tau_eq"]


def test_jacobian_in_the_three_scales_matches_central_differences():
    scales = MODELS["exponential"]()
    cl, slopes = tc.jacobian(scales, PRIMORDIAL, THREE_SCALES, LMAX, "fast")
    size = scale(table(cl))
    for name in THREE_SCALES:
        value = scales.values()[name]
        step, exact = 2e-5 * value, table(slopes[name])
        moved = (scales.replace(**{name: value + shift}) for shift in (step, -step))
        up, down = (table(tc.jacobian(x, PRIMORDIAL, THREE_SCALES, LMAX, "fast")[0]) for x in moved)
        allowed = 1e-4 * np.abs(exact) + 1e-11 * size / step
        assert (np.abs((up - down) / (2 * step) - exact) <= allowed).all(), name
        assert np.abs(exact * value / size).max() > 0.1, name


def test_jacobian_compiles_nothing_for_other_values_or_primordial_parameters(compilations):
    scales, results = MODELS["exponential"](), []
    damped = tc.jacobian(scales, PRIMORDIAL, [*THREE_SCALES, "r"], LMAX, "fast")[1]["r"]
    model, names = scales.replace(tau_eq=105), ["n_T", "r", *reversed(THREE_SCALES)]

    def again():
        options = {"neutrino_stress": False, "chirality": 0.5}
        results.extend(tc.jacobian(model, tc.PowerLaw(r=1), names, LMAX, "fast", **options))

    assert compilations(again) == 0
    cl, slopes = results
    assert list(slopes) == names
    np.testing.assert_allclose(slopes["r"].bb, cl.bb, rtol=1e-12)
    assert cl.bb[200] > 1.1 * damped.bb[200]


@SLOW
@pytest.mark.parametrize(
    ("model", "primordial", "name", "message"),
    [
        (COSMOLOGY, PRIMORDIAL, "omegach2", "Did you mean 'omch2'"),
        (COSMOLOGY, tc.PowerLaw(r=1, n_T=-1.5, alpha_T=0.2), "omch2", "rises so steeply"),
        (tc.Cosmology(H0=100, ombh2=0.01, omch2=0.04, w0=-0.3), PRIMORDIAL, "omch2", "not peak"),
    ],
)
def test_jacobian_names_what_is_wrong(model, primordial, name, message):
    with pytest.raises(tc.TensorclError, match=message):
        tc.jacobian(model, primordial, [name], LMAX, "fast")


@pytest.mark.parametrize("program", [bb, jax.value_and_grad(bb)], ids=["forward", "gradient"])
def test_lowers_for_cuda_without_calls_to_the_host(program):
    exported = export.export(jax.jit(program), platforms=["cuda"])(np.ones(5))
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()
