"""A Runge-Kutta method made for waves, as a diffrax solver."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, ClassVar, NamedTuple, TypeVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from tensorcl.numerics.nodes import lagrange

Phases = TypeVar("Phases", np.ndarray, Array)

# At each stage, dy <- MEMORY dy + dt f(y), then y <- y + GAIN dy.
_MEMORY = np.array(
    [0.0, -0.737101392796, -1.634740794341, -0.744739003780, -1.469897351522, -2.813971388035]
)
_GAIN = np.array(
    [0.032918605146, 0.823256998200, 0.381530948900, 0.200092213184, 1.718581042715, 0.27]
)
_MOMENTUM = _GAIN * _MEMORY / np.roll(_GAIN, 1)
STAGE_TIMES = np.array(
    [0.0, 0.032918605146, 0.249351723343, 0.466911705055, 0.582030414044, 0.847252983783]
)
# From the samples of a coefficient at the ends of five steps, to the stages of the middle one.
TO_STAGES = lagrange(np.arange(-2.0, 4), STAGE_TIMES, points=6)


def _lag_series() -> np.ndarray:
    """phase over the angle by which one step turns an oscillator, as a series in phase^2."""
    phase = np.linspace(0.1, 2.5, 50)
    y, dy = np.ones_like(phase, complex), 0j * phase
    for gain, memory in zip(_GAIN, _MEMORY, strict=True):
        dy = memory * dy + 1j * phase * y
        y = y + gain * dy
    return np.polyfit(phase**2, (phase / np.angle(y) - 1) / phase**4, deg=3)


_LAG = _lag_series()


def retuned(phase: Phases) -> Phases:
    """The phase per step to put in an oscillator's equation, for the solver to turn it by `phase`.

    The solver's lag is 0.1% at 1.2 radians a step, and goes as the fourth power of the step.
    """
    square = phase**2
    return phase * (1 + square**2 * reduce(lambda total, term: total * square + term, _LAG))


def friction_gain(phase: Array) -> Array:
    """The factor on an oscillator's friction that makes up for the lag, which weakens it."""
    return jax.jvp(retuned, (phase,), (jnp.ones_like(phase),))[1]


class PerStage(NamedTuple):
    """`args` that are already evaluated at each of `STAGE_TIMES`."""

    args: Sequence[PyTree]


class FirstRows(diffrax.ODETerm):
    """A term whose vector field gives the first rows of the rate; the others are zero."""

    def vf(self, t: Any, y: Array, args: PyTree) -> Array:
        return self.vector_field(t, y, args)


class LowDissipation(diffrax.AbstractSolver):
    """RK46-NL of Berland, Bogey & Bailly, Computers & Fluids 35 (2006) 1459.

    It is of fourth order, with six stages tuned to keep the amplitude and phase of a wave at
    steps above one radian. The state is an array, and its rate is the sum of two terms: an
    `ODETerm`, and one that may be `FirstRows`.

    Attributes:
        after_stage: Is applied to the state after every stage.
    """

    after_stage: Callable[[Array], Array] = lambda y: y
    term_structure: ClassVar = diffrax.MultiTerm[tuple[diffrax.ODETerm, diffrax.ODETerm]]
    interpolation_cls: ClassVar[Callable] = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: PyTree) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Array, args: PyTree) -> Array:
        whole, first_rows = (term.vf(t0, y0, args) for term in terms.terms)
        return _add_to_first_rows(whole, first_rows)

    def step(
        self,
        terms: Any,
        t0: Any,
        t1: Any,
        y0: Array,
        args: PyTree,
        solver_state: None,
        made_jump: Any,
    ) -> tuple:
        staged = args.args if isinstance(args, PerStage) else [args] * len(STAGE_TIMES)
        dt = terms.terms[0].contr(t0, t1)

        # The increment is the difference of the last two states, so a stage writes one array.
        @partial(jax.checkpoint, prevent_cse=False)  # reverse mode then stores the states alone
        def stage(y: Array, last: Array, now: PyTree, at: Any, gain: Any, momentum: Any) -> Array:
            t = t0 + at * (t1 - t0)
            whole, first_rows = (term.vf_prod(t, y, now, gain * dt) for term in terms.terms)
            return self.after_stage(
                _add_to_first_rows(y + momentum * (y - last) + whole, first_rows)
            )

        y = last = y0
        for inputs in zip(staged, STAGE_TIMES, _GAIN, _MOMENTUM, strict=True):
            y, last = stage(y, last, *inputs), y
        return y, None, {"y0": y0, "y1": y}, None, diffrax.RESULTS.successful


def _add_to_first_rows(y: Array, rows: Array) -> Array:
    return y.at[: len(rows)].add(rows)
