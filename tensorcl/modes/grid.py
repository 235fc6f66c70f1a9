"""Which modes are evolved, and at which times.

In the variables u = k tau_0, t = tau / tau_0 and s = k tau = u t, the grid is the same for every
cosmology. Each mode has its own times, a smooth function of the step number j, so the trapezoid
rule in j integrates along the line of sight to high order.
"""

from typing import Literal, TypeAlias, TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import CubicSpline
from scipy.special import expit

from tensorcl.numerics.nodes import Vector, spaced, step_up
from tensorcl.numerics.runge_kutta import retuned
from tensorcl.parameters.precision import Precision

Nodes: TypeAlias = Float[Array, "j k"]
Modes = TypeVar("Modes", float, np.ndarray)

DECOUPLED = 0.035  # the t by which every supported recombination is over
# Modes start outside the horizon, and deep in the radiation era.
_START_S, _START_T = 0.04, 3e-4
# Once h is in closed form, steps only have to resolve the line-of-sight integral: 2 radians.
_COASTING_STEP = 2.1
# Gregory's end correction to the trapezoid rule, for a mode's last nodes.
_END_WEIGHTS = [739 / 720, 211 / 240, 299 / 240, 251 / 720]


class Grid(eqx.Module):
    """Nodes by step and mode. The first `steps` steps are integrated; then the modes coast."""

    u: Float[Array, " k"]
    ln_t: Nodes
    s: Nodes
    density: Nodes  # steps per unit ln(t)
    weight: Nodes  # of each node in Int d ln(t), times the fade; 0 once a mode is finished
    # The k of the equations, per unit ln(t). It undoes the solver's lag, which TT would feel.
    frequency: Float[Array, "integrated k"]
    coasting_phase: Float[Array, "2 coasting k"]  # cosine and sine of the s since step `steps`
    steps: int = eqx.field(static=True)
    moments: int = eqx.field(static=True)


def fade_length(u: Modes, precision: Precision) -> Modes:
    """For u >> l the kernels turn almost in step with the wave, so the fade must be slower."""
    return precision.taper * (1 + (u / 4500) ** 2) ** 0.5


def last_s(u: Modes, precision: Precision) -> Modes:
    """The s at which the sources have faded out."""
    return DECOUPLED * u + fade_length(u, precision)


def _fade(u: np.ndarray, s: np.ndarray, precision: Precision) -> np.ndarray:
    """Late sources oscillate away; fading them smoothly leaves no trace of where they stop."""
    x = np.clip((last_s(u, precision) - s) / fade_length(u, precision), 0, 1)
    floor = step_up(np.zeros(1), 0.5, 0.15)
    return (step_up(x, 0.5, 0.15) - floor) / (1 - 2 * floor)


def _wavenumbers(lmax: int, precision: Precision, widest: float) -> Vector:
    """At fixed s the sources vary slowly with u: on a scale of a few percent, or of 1."""
    scale = lmax + 1000
    # The lowest modes converge slowest, since today cuts them off: never fewer than the default.
    offset = 130 * min(precision.mode_step, Precision.mode_step)

    def spacing(u: np.ndarray) -> np.ndarray:
        phase_damped = 0.6 + 0.4 / (1 + (u / 500) ** 2)
        smooth_tail = np.sqrt(1 + (u / (2 * scale)) ** 4)
        return 1 / np.hypot(
            1 / (precision.mode_step * (u + offset) * phase_damped * smooth_tail), 1 / widest
        )

    top = precision.reach * scale
    u = spaced(spacing, 0.1, top)
    return u * (top / u[-1]) ** np.linspace(0, 1, len(u))


def _density(ln_t: np.ndarray, u: float, precision: Precision, coasting: bool) -> np.ndarray:
    """Steps per unit ln(t). Each epoch asks for a share of 1 / time_step, and the wave for more."""
    t = np.exp(ln_t)
    expansion = 0.065
    recombination = step_up(ln_t, np.log(0.009), 0.3) * step_up(-ln_t, -np.log(0.032), 0.3)
    afterglow = 0.15 * step_up(ln_t, np.log(0.03), 0.3)
    # A step of fixed width in z is sharper the earlier it comes; z = 50 is near t = 0.13.
    # Its error is steep in the density, so it never gets fewer steps than at the default.
    coarseness = precision.time_step / Precision.time_step
    share = 0.027 * max(coarseness, np.sqrt(coarseness))
    reionisation = share / t**2 * step_up(ln_t, np.log(0.12), 0.2)
    epochs = expansion**2 + recombination**2 + afterglow**2 + reionisation**2
    # A wave's amplitude errs by (phase step)^4 per e-fold of expansion. This rise costs least.
    phase_step = _COASTING_STEP if coasting else precision.phase_step * (u * t / 60) ** 0.2
    return np.sqrt(epochs / precision.time_step**2 + (u * t / phase_step) ** 2)


def _handover(u: float, precision: Precision) -> float:
    """The s at which a mode starts to coast: after recombination and far inside the horizon.

    The modes that make the reionisation bump are integrated all the way to today.
    """
    inside = 0.3 * precision.taper
    return np.minimum(np.hypot(DECOUPLED * u, inside * np.sqrt(inside / u)), u)


def _ln_t_range(u: float, last_s: float) -> Vector:
    start = -np.log(np.hypot(u / _START_S, 1 / _START_T))
    return np.linspace(start, np.log(last_s / u), 600)


def _steps_needed(u: float, precision: Precision) -> float:
    ln_t = _ln_t_range(u, _handover(u, precision))
    return float(np.trapezoid(_density(ln_t, u, precision, coasting=False), ln_t))


def _times(u: float, steps: int, precision: Precision) -> tuple[Vector, Vector, Vector]:
    """ln(t), step density and quadrature weight of a mode that spends `steps` before it coasts."""
    ln_t = _ln_t_range(u, min(last_s(u, precision), u))
    eased = expit((u * np.exp(ln_t) - _handover(u, precision) - 9) / 3)
    fine, coarse = (_density(ln_t, u, precision, coasting) for coasting in (False, True))
    density = (1 - eased) * fine * steps / _steps_needed(u, precision) + eased * coarse
    count = CubicSpline(ln_t, density).antiderivative()(ln_t)
    # Stretch a little, so that the last node is today or the end of the fade.
    last = max(steps, int(np.ceil(count[-1])))
    stretch = last / count[-1]
    nodes = CubicSpline(stretch * count, np.stack([ln_t, stretch * density], 1))(
        np.arange(last + 1)
    )
    weight = np.concatenate([np.ones(last - 3), _END_WEIGHTS])
    return nodes[:, 0], nodes[:, 1], weight / nodes[:, 1]


def mode_grid(lmax: int, precision: Precision, widest: float) -> Grid:
    u = _wavenumbers(lmax, precision, widest)
    steps = int(max(_steps_needed(mode, precision) for mode in u))
    columns = list(zip(*(_times(mode, steps, precision) for mode in u), strict=True))
    nodes = max(steps + 2, *map(len, columns[0]))

    def table(column: tuple[Vector, ...], fill: Literal["edge", "constant"]) -> np.ndarray:
        return np.stack([np.pad(x, (0, nodes - len(x)), fill) for x in column], axis=1)

    ln_t, density = (table(column, "edge") for column in columns[:2])
    weight = table(columns[2], "constant")
    s = u * np.exp(ln_t)
    phase = s[steps + 1 :] - s[steps]
    frequency = (density * retuned(s / density))[: steps + 1]
    weight *= _fade(u, s, precision)
    arrays = u, ln_t, s, density, weight, frequency, [np.cos(phase), np.sin(phase)]
    return Grid(*map(np.asarray, arrays), steps=steps, moments=precision.moments)  # type: ignore[arg-type,misc]
