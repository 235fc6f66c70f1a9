import jax
import numpy as np
import pytest

from tensorcl.history.table import look_up
from tensorcl.history.thermal import electrons, thermal_history


@pytest.fixture(scope="session")
def background():
    """A function that gives a cosmology's tau_0, its a at times tau, and its x_e at redshifts z."""
    history_of, electrons_of = jax.jit(thermal_history), jax.jit(electrons)

    def background(cosmology, tau, z):
        history = history_of(cosmology)
        a = np.exp(look_up(history.ln_a, np.log(tau / history.tau_0)))
        return history.tau_0, a, sum(electrons_of(cosmology, 1 / (1 + z)))

    return background
