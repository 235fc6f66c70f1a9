"""The devices that steer XLA change nothing but the time."""

import jax
import numpy as np
from cases import errors, table

import tensorcl as tc
from tensorcl import chain
from tensorcl.numerics.xla import switch
from tensorcl.projection.plan import plan_for
from tensorcl.projection.power import k_integral


def test_spectra_are_the_same_with_every_device_off(monkeypatch):
    physics, flat = chain.Physics.of(tc.Cosmology(), True, True, None), tc.PowerLaw(r=0.1)
    plan = plan_for(physics.layout(300, "fast"))
    steered = tc.spectra(tc.Cosmology(), flat, 300, "fast")
    assert "tensorcl_product" in str(jax.make_jaxpr(chain._project)(physics, plan))

    monkeypatch.setattr(switch, "STEERING", False)
    traced = jax.jit(lambda *x: chain._project.__wrapped__(*x)).trace(physics, plan)
    assert "tensorcl_product" not in str(traced.jaxpr)
    assert "optimization_barrier" not in str(traced.jaxpr)
    projected = traced.lower().compile()(physics, plan)
    plain = k_integral(projected, plan.quadrature, chain.Helicities(flat).prepared())
    assert errors(table(plain), table(steered)).max() < 1e-10
    assert not np.array_equal(plain.tt, steered.tt)
