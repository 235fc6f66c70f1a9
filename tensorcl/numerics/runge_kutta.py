"""A Runge-Kutta method made for waves, as a diffrax solver."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

# At each stage, dy <- MEMORY dy + dt f(y), then y <- y + GAIN dy.
_MEMORY = np.array(
    [0.0, -0.737101392796, -1.634740794341, -0.744739003780, -1.469897351522, -2.813971388035]
)
_GAIN = np.array(
    [0.032918605146, 0.823256998200, 0.381530948900, 0.200092213184, 1.718581042715, 0.27]
)
STAGE_TIMES = np.array(
    [0.0, 0.032918605146, 0.249351723343, 0.466911705055, 0.582030414044, 0.847252983783]
)


def retuned(phase: np.ndarray) -> np.ndarray:
    """The phase per step to put in an oscillator's equation, for the solver to turn it by `phase`.

    The solver's lag is 0.1% at 1.2 radians a step, and goes as the fourth power of the step.
    """
    y, dy = np.ones_like(phase, complex), 0j * phase
    for gain, memory in zip(_GAIN, _MEMORY, strict=True):
        dy = memory * dy + 1j * phase * y
        y = y + gain * dy
    return phase**2 / np.angle(y)


class PerStage(NamedTuple):
    """`args` that are already evaluated at `STAGE_TIMES`, along the first axis of every leaf."""

    args: PyTree


class LowDissipation(diffrax.AbstractSolver):
    """RK46-NL of Berland, Bogey & Bailly, Computers & Fluids 35 (2006) 1459.

    It is of fourth order, with six stages tuned to keep the amplitude and phase of a wave at
    steps above one radian. Its stages are all alike and store one increment, so they make a
    small loop that is quick to compile, to run and to differentiate.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: PyTree, args: PyTree) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: PyTree, args: PyTree) -> PyTree:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: PyTree,
        args: PyTree,
        solver_state: None,
        made_jump: Any,
    ) -> tuple:
        staged = args.args if isinstance(args, PerStage) else None
        dt = terms.contr(t0, t1)

        def moved(y: PyTree, gain: Any, dy: PyTree) -> PyTree:
            return jax.tree.map(lambda y, dy: y + gain * dy, y, dy)

        @partial(jax.checkpoint, prevent_cse=False)  # reverse mode then stores the state alone
        def increment(y: PyTree, fraction: Any, now: PyTree) -> PyTree:
            return terms.vf_prod(t0 + fraction * (t1 - t0), y, args if now is None else now, dt)

        # Each stage hands on the next one's `args`. Were it to index its own, XLA would merge the
        # indexing into the vector field, which then runs one element at a time.
        def stage(state: tuple, inputs: tuple) -> tuple[tuple, None]:
            (y, dy, now), (gain, memory, fraction, following) = state, inputs
            dy = moved(increment(y, fraction, now), memory, dy)
            return (moved(y, gain, dy), dy, following), None

        start = y0, jax.tree.map(jnp.zeros_like, y0), jax.tree.map(lambda x: x[0], staged)
        following = jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), staged)
        (y1, _, _), _ = jax.lax.scan(stage, start, (_GAIN, _MEMORY, STAGE_TIMES, following))
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful
