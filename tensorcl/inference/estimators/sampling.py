"""Posterior sampling: several chains, kept as they grow."""

import sys
from collections.abc import Callable

import numpy as np

from tensorcl.errors import import_extra
from tensorcl.inference.checks import LARGEST_SEED, check_count
from tensorcl.inference.estimators import nuts
from tensorcl.inference.estimators.checkpoints import Checkpoint, Run
from tensorcl.inference.estimators.coordinates import coordinates_for
from tensorcl.inference.estimators.diagnostics import diagnosed
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.inference.estimators.progress import counting_draws
from tensorcl.inference.estimators.samples import Samples
from tensorcl.inference.estimators.targets import Target
from tensorcl.inference.notes import warn
from tensorcl.io.text.reading import PathLike

# The default draws of a chain. Corrected ones are costly and nearly independent, so fewer will do:
# four such chains have about four times the effective size that convergence asks for.
DRAWS, CORRECTED_DRAWS = 2000, 600
DRAWS_PER_TURN = 50  # chains take turns, and can be saved between them
# The expansion is tried on a short chain. It is used if the exact chi^2 less the expanded one
# scatters by less than this, at which over 80% of moves are accepted. With more, the posterior may
# have tails that chains would be slow to find: even a stand-in far too narrow scatters by only 1.4.
PILOT_WARMUP, PILOT_DRAWS, LARGEST_SCATTER = 100, 50, 0.5


def sample(
    posterior: Posterior,
    *,
    draws: int | None = None,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
    progress: bool = True,
    checkpoint: PathLike | None = None,
    expand: bool = True,
) -> Samples:
    """Draw from the posterior by NUTS (arXiv:1111.4246). Needs the "sample" extra.

    Chains start about one sigma from the best fit. Chains that have not converged are returned
    with `converged` false, and with a warning.

    Args:
        posterior: What to sample.
        draws: The number of draws that each chain keeps. The default is 2000; or 600 with the
            expansion below, whose draws are nearly independent.
        warmup: The number before those, which tune the step size and the mass matrix.
        chains: The number of chains.
        seed: The same seed gives the same draws.
        progress: Whether to report progress on standard error.
        checkpoint: A file in which the chains are kept as they grow. If it exists, they go on
            from there, also to more `draws` than at first.
        expand: Where free parameters change the transfer, whether trajectories may follow a local
            expansion of the tensors. The posterior is exact either way, but False is far slower.
    """
    import_extra("blackjax", "sample")
    if draws is not None:
        check_count("draws", draws, 10, 10**6)
    check_count("warmup", warmup, 20, 10**6)
    check_count("chains", chains, 1, 100)
    check_count("seed", seed, 0, LARGEST_SEED)
    file = Checkpoint(checkpoint, posterior, warmup=warmup, chains=chains, seed=seed)
    *generators, pilot = np.random.default_rng(seed).spawn(chains + 1)
    if run := file.load():
        target = Target.of(posterior, run.coordinates, run.is_expanded and expand)
    else:
        target = _chosen_target(posterior, expand, pilot, progress)
    run = Run(target.coordinates, target.is_expanded, run.chains if run else [])
    draws = draws or (CORRECTED_DRAWS if target.is_expanded else DRAWS)

    done = sum(warmup + min(len(chain.draws), draws) for chain in run.chains)
    with counting_draws(done, chains * (warmup + draws), progress) as count:
        for rng in generators[len(run.chains) :]:
            run.chains.append(nuts.warmed_up(target, rng, warmup, count))
            _take_turn(target, run.chains[-1], draws, count)
            file.save_if_due(run)
        while unfinished := [chain for chain in run.chains if len(chain.draws) < draws]:
            for chain in unfinished:
                _take_turn(target, chain, draws, count)
                file.save_if_due(run)
    file.save(run)

    samples = diagnosed(posterior, np.array([chain.draws[:draws] for chain in run.chains]))
    warn(samples.notes)
    return samples


def _take_turn(target: Target, chain: nuts.Chain, draws: int, count: Callable[[], object]) -> None:
    nuts.extend(target, chain, min(DRAWS_PER_TURN, draws - len(chain.draws)), count)


def _chosen_target(
    posterior: Posterior, expand: bool, rng: np.random.Generator, progress: bool
) -> Target:
    """The expanded posterior, if that is allowed, of use and good enough; else the plain one."""
    coordinates = coordinates_for(posterior)
    if expand and posterior.varied.expanded:
        target = Target.of(posterior, coordinates, expanded=True)
        pilot = nuts.warmed_up(target, rng, PILOT_WARMUP, lambda: None)
        excesses = nuts.excesses(target, pilot, PILOT_DRAWS)
        finite = excesses[np.isfinite(excesses)]
        if 2 * len(finite) > PILOT_DRAWS and finite.std() < LARGEST_SCATTER:
            return target
        if progress:
            print(
                "NUTS: over this posterior the tensors are far from quadratic in "
                f"{', '.join(posterior.varied.expanded)}, so every step runs the whole "
                "calculation. This may take hours; priors or narrower bounds would make it quick.",
                file=sys.stderr,
            )
    return Target.of(posterior, coordinates, expanded=False)
