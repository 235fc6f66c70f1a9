import numpy as np
import pytest

import tensorcl as tc
from tensorcl.history.table import look_up


@pytest.fixture(scope="session")
def background():
    """A function that gives a cosmology's tau_0, its a at times tau, and its x_e at redshifts z."""

    def background(cosmology, tau, z):
        history = tc.history_of(cosmology)
        a = np.exp(look_up(history.ln_a, np.log(tau / history.tau_0)))
        return history.tau_0, a, tc.ionisation(cosmology, z)

    return background
