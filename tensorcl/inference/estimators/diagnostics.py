"""Whether chains have converged."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from tensorcl.errors import import_extra
from tensorcl.inference.estimators.nuts import CHI2, DIVERGED, PARAMETERS
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.inference.estimators.samples import Samples

# The thresholds of Vehtari et al. 2021, arXiv:1903.08008.
MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01


def diagnosed(posterior: Posterior, draws: Float[np.ndarray, "chain draw 2+free"]) -> Samples:
    """The draws as `Samples`, with their diagnostics and notes."""
    diagnostics = import_extra("blackjax.diagnostics", "sample")
    x, divergent = draws[..., PARAMETERS], draws[..., DIVERGED] > 0
    half = x.shape[1] // 2
    halves = np.concatenate([x[:, :half], x[:, -half:]])
    r_hat = np.ravel(jax.jit(diagnostics.potential_scale_reduction)(halves))
    ess = np.ravel(jax.jit(diagnostics.effective_sample_size)(halves))

    faults = []
    if not r_hat.max() < MAX_R_HAT:
        faults.append(f"R-hat reaches {r_hat.max():.3f}, above {MAX_R_HAT}")
    if not ess.min() > MIN_ESS:
        faults.append(f"the effective sample size is only {ess.min():.0f}, below {MIN_ESS}")
    if divergent.mean() > MAX_DIVERGENT:
        faults.append(f"{divergent.mean():.1%} of the trajectories diverged")
    advice = "Take more draws, or tighten the bounds or priors."
    alarms = [f"The chains have not converged: {'; '.join(faults)}. {advice}"] if faults else []

    def named(values: Any) -> dict[str, Any]:
        return dict(zip(posterior.names, values, strict=True))

    return Samples(
        values=named(np.moveaxis(x, -1, 0)),
        chi2=draws[..., CHI2],
        bounds=named(zip(posterior.low.tolist(), posterior.high.tolist(), strict=True)),
        r_hat=named(r_hat.tolist()),
        ess=named(ess.tolist()),
        divergences=int(divergent.sum()),
        converged=not faults,
        notes=(*posterior.varied.caveats(x.reshape(-1, x.shape[-1])), *alarms),
    )
