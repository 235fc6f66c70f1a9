"""Posterior sampling with BlackJAX's No-U-Turn Sampler."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from tqdm import tqdm

from tensorcl.errors import import_extra
from tensorcl.inference.checks import LARGEST_SEED, check_count
from tensorcl.inference.estimators.coordinates import Coordinates, coordinates_for
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.inference.estimators.samples import Samples
from tensorcl.inference.sky.free import warn
from tensorcl.numerics.flattened import Flattened
from tensorcl.numerics.xla.compiling import compiled

# The thresholds of Vehtari et al. 2021, arXiv:1903.08008.
MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01
ACCEPTANCE = 0.9  # above the usual 0.8: the logarithm of an amplitude meets a steep wall
START_SPREAD = 1.5  # chains start within this many sigmas of the best fit
HESSIAN_WEIGHT = 5  # in the mass matrix, the Hessian counts as much as this many draws


def sample(
    posterior: Posterior,
    *,
    draws: int = 2000,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
    progress: bool = True,
) -> Samples:
    """Draw from the posterior by NUTS (arXiv:1111.4246). Needs the "sample" extra.

    Chains start about one sigma from the best fit. Chains that have not converged are returned
    with `converged` false, and with a warning.

    Args:
        posterior: What to sample.
        draws: The number of draws that each chain keeps.
        warmup: The number before those, which tune the step size and the mass matrix.
        chains: The number of chains. They run one after another.
        seed: The same seed gives the same draws.
        progress: Whether to show a progress bar on standard error.
    """
    import_extra("blackjax", "sample")
    check_count("draws", draws, 10, 10**6)
    check_count("warmup", warmup, 20, 10**6)
    check_count("chains", chains, 1, 100)
    check_count("seed", seed, 0, LARGEST_SEED)
    target = Target.of(posterior)

    kept = []
    total = chains * (warmup + draws)
    with tqdm(total=total, desc="NUTS", unit="draw", mininterval=1, disable=not progress) as bar:
        for rng in np.random.default_rng(seed).spawn(chains):
            for index, row in zip(range(warmup + draws), _chain(target, rng, warmup), strict=False):
                bar.update()
                if index >= warmup:
                    kept.append(row)
    table = np.reshape(kept, (chains, draws, -1))
    samples = _diagnose(posterior, table[..., 2:], table[..., 0], table[..., 1] > 0)
    warn(samples.notes)
    return samples


class Target(NamedTuple):
    """A posterior and its coordinates, flattened once, so that each draw is quick to dispatch."""

    flattened: Flattened

    @classmethod
    def of(cls, posterior: Posterior) -> "Target":
        return cls(jax.device_put(Flattened.of((posterior, coordinates_for(posterior)))))

    def parts(self) -> tuple[Posterior, Coordinates]:
        return self.flattened.tree()

    def log_density(self, z: Float[Array, " free"]) -> Float[Array, ""]:
        posterior, coordinates = self.parts()
        x, log_jacobian = coordinates.parameters(z)
        chi2 = posterior.chi2(x)
        return jnp.where(jnp.isnan(chi2), -jnp.inf, log_jacobian - chi2 / 2)


def _chain(target: Target, rng: np.random.Generator, warmup: int) -> Iterator[np.ndarray]:
    """Endless rows of chi^2, whether the trajectory diverged, and the parameters.

    The warm-up follows Stan's windows. The loop is in Python, so that one compiled step serves
    the warm-up, the draws and every chain, and so that a run can be interrupted.
    """
    from blackjax.adaptation.window_adaptation import build_schedule

    size = len(target.parts()[0].names)
    state = _start(target, rng.uniform(-START_SPREAD, START_SPREAD, size))
    if not np.isfinite(state.logdensity):
        state = _start(target, np.zeros(size))
    restart, tune, tuned = _step_size_tuner()
    tuning, covariance, window = restart(np.float64(1)), np.eye(size), []

    for in_window, window_ends in np.asarray(build_schedule(warmup)):
        step_size = np.exp(np.float64(tuning.log_step_size))
        state, acceptance, row = _step(target, state, step_size, covariance, rng.integers(2**63))
        tuning = tune(tuning, acceptance)
        if in_window:
            window.append(np.asarray(state.position))
        if window_ends:
            scatter = len(window) * np.cov(window, rowvar=False) + HESSIAN_WEIGHT * np.eye(size)
            covariance = scatter / (len(window) + HESSIAN_WEIGHT)
            tuning, window = restart(tuned(tuning)), []
        yield np.array(row)

    step_size = np.float64(tuned(tuning))
    while True:
        state, _, row = _step(target, state, step_size, covariance, rng.integers(2**63))
        yield np.array(row)


@functools.cache
def _step_size_tuner() -> tuple[Any, ...]:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    return tuple(map(jax.jit, dual_averaging_adaptation(ACCEPTANCE)))


@jax.jit
def _start(target: Target, z: Float[Array, " free"]) -> Any:
    from blackjax import nuts

    return nuts.init(z, target.log_density)


@compiled
def _step(target: Target, state: Any, step_size: Array, covariance: Array, seed: Array) -> Any:
    from blackjax import nuts

    state, info = nuts(target.log_density, step_size, covariance).step(jax.random.key(seed), state)
    x, log_jacobian = target.parts()[1].parameters(state.position)
    row = jnp.hstack([2 * (log_jacobian - state.logdensity), info.is_divergent, x])
    return state, info.acceptance_rate, row


def _diagnose(
    posterior: Posterior, x: np.ndarray, chi2: np.ndarray, divergent: np.ndarray
) -> Samples:
    diagnostics = import_extra("blackjax.diagnostics", "sample")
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
        chi2=chi2,
        bounds=named(zip(posterior.low.tolist(), posterior.high.tolist(), strict=True)),
        r_hat=named(r_hat.tolist()),
        ess=named(ess.tolist()),
        divergences=int(divergent.sum()),
        converged=not faults,
        notes=(*posterior.varied.caveats(), *alarms),
    )
