"""Reionisation of any shape, made fit for fixed time steps.

Steps would sample a sudden change in x_e at a random place. But the wave and the kernels that
multiply the opacity are slow wherever reionisation matters, so only its slow part acts. A low-pass
filter in ln(tau) keeps that part and removes the rest.
"""

import jax.numpy as jnp
import numpy as np

from tensorcl.history.table import History
from tensorcl.modes.layout import Layout
from tensorcl.modes.steps import late_density
from tensorcl.numerics.nodes import step_up

_CELLS = 1024  # of a usual history: from tau = 0.016 tau_0, long before any reionisation
# The centre and width of the filter's edge, over the frequency of the steps. What is passed, added
# to the frequency of wave and kernel together, stays below that of the steps.
_CUT, _CUT_WIDTH = 0.5, 0.08


def with_smooth_reionisation(history: History, layout: Layout) -> History:
    cells = _CELLS * history.refinement
    early, late = history.reionisation[: -cells - 1], history.reionisation[-cells - 1 :]
    mirrored = jnp.concatenate([late, late[-2:0:-1]])
    frequency = np.fft.rfftfreq(2 * cells, history.step) / late_density(layout)
    passed = jnp.fft.irfft(jnp.fft.rfft(mirrored) * step_up(-frequency, -_CUT, _CUT_WIDTH))
    return history._replace(reionisation=jnp.concatenate([early, passed[: cells + 1]]))
