"""Which modes are evolved, and at which times.

In the variables u = k tau_0, t = tau / tau_0 and s = k tau = u t, the grid is the same for every
cosmology. Each mode has its own times, a smooth function of the step number j, so the trapezoid
rule in j integrates along the line of sight to high order.
"""

from typing import TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.interpolate import CubicSpline
from scipy.special import expit

from tensorcl.history.table import place_of
from tensorcl.modes.fading import DECOUPLED, fades, last_s
from tensorcl.numerics import uniform
from tensorcl.numerics.nodes import Vector, lagrange, spaced, step_up
from tensorcl.numerics.runge_kutta import TO_STAGES, retuned
from tensorcl.parameters.precision import Precision

Nodes: TypeAlias = Float[Array, "j k"]

RUN = 8  # consecutive nodes of a mode that stay together
# Modes start outside the horizon, and deep in the radiation era.
_START_S, _START_T = 0.04, 3e-4
# Once h is in closed form, steps only have to resolve the line-of-sight integral, in radians.
_COASTING_STEP = 2.1
# Gregory's end correction to the trapezoid rule, for a mode's last nodes.
_END_WEIGHTS = [739 / 720, 211 / 240, 299 / 240, 251 / 720]


class Grid(eqx.Module):
    """The nodes at which the sources are needed.

    In rows 0 to `steps`, which the solver passes through, each column is a mode. Modes then coast
    for very different lengths of time, so their remaining nodes are cut into runs of `RUN` rows,
    which fill the later rows in any order.
    """

    u: Float[Array, " k"]
    mode: Int[Array, "run k"]  # that each run belongs to
    ln_t: Nodes
    place: uniform.Place  # of ln_t in a history
    s: Nodes
    weight: Nodes  # of each node in Int d ln(t), times the fade; 0 once a mode is finished
    polarised: Nodes  # the further factor by which the source of polarisation is faded
    step: Float[Array, "integrated k"]  # in ln(t)
    # In each step, k at every stage and then the mean 1 / tau, all times the step in tau.
    clock: Float[Array, "steps stages+1 k"]
    coasting_phase: Float[Array, "2 coasting k"]  # cosine and sine of the s since step `steps`
    steps: int = eqx.field(static=True)
    moments: int = eqx.field(static=True)

    def at_nodes(self, per_mode: Float[Array, " k"]) -> Nodes:
        """Each node's value of something that is given for each mode."""
        return jnp.repeat(per_mode[self.mode], RUN, axis=0)

    def total(self, nodes: Nodes) -> Float[Array, " k"]:
        """The sum over each mode's nodes."""
        runs = nodes.reshape(-1, RUN, len(self.u)).sum(axis=1)
        return jnp.zeros_like(self.u).at[self.mode].add(runs)


def _wavenumbers(lmax: int, precision: Precision, widest: float) -> Vector:
    """At fixed s the sources vary slowly with u: on a scale of a few percent, or of 1."""
    scale = lmax + 1000
    # The lowest modes converge slowest, since today cuts them off: never fewer than the default.
    offset = 130 * min(precision.mode_step, Precision.mode_step)

    def spacing(u: np.ndarray) -> np.ndarray:
        phase_damped = 0.6 + 0.4 / (1 + (u / 500) ** 2)
        smooth_tail = np.minimum(np.sqrt(1 + (u / max(scale, 2 * lmax)) ** 4), 5)
        return 1 / np.hypot(
            1 / (precision.mode_step * (u + offset) * phase_damped * smooth_tail), 1 / widest
        )

    top = precision.reach * scale
    u = spaced(spacing, 0.1, top)
    low, high = np.array_split(u * (top / u[-1]) ** np.linspace(0, 1, len(u)), 2)
    # The upper half is spaced a little closer, so that the modes fill whole vector registers.
    index = np.linspace(0, len(high) - 1, len(high) + -len(u) % 4)
    return np.concatenate([low, CubicSpline(np.arange(len(high)), high)(index)])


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
    phase_step = precision.phase_step * (u * t / 60) ** 0.2
    if coasting:  # the end correction, unlike the trapezoid rule, must resolve the wave
        phase_step = _COASTING_STEP / (1 + 2 * np.exp(-((ln_t / 0.1) ** 2)))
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
    ln_t = _ln_t_range(u, min(last_s(u, precision)[0], u))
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


def _runs(u: Vector, steps: int, precision: Precision) -> tuple[np.ndarray, np.ndarray]:
    """The mode of each run, and the `_times` of its nodes, laid out as `Grid` describes."""
    integrated, coasting, owners = [], [], []
    for mode, each in enumerate(u):
        times = np.stack(_times(each, steps, precision))
        count = times.shape[1]
        times = np.pad(times, ((0, 0), (0, -count % RUN)), "edge")
        times[-1, count:] = 0
        integrated.append(times[:, : steps + 1])
        coasting.append(times[:, steps + 1 :].reshape(3, -1, RUN))
        owners += [mode] * coasting[-1].shape[1]

    spare = len(u) - len(owners) % len(u)  # the last row is filled with runs of no weight
    filler = np.broadcast_to(times[:, -1:, None] * [[[1]], [[1]], [[0]]], (3, spare, RUN))
    packed = np.concatenate([*coasting, filler], axis=1).reshape(3, -1, len(u), RUN)
    own = np.tile(np.arange(len(u)), (steps + 1) // RUN)
    modes = np.concatenate([own, owners, [len(u) - 1] * spare]).reshape(-1, len(u))
    later = packed.swapaxes(2, 3).reshape(3, -1, len(u))
    return modes.astype(np.int32), np.concatenate([np.stack(integrated, axis=2), later], axis=1)


def _clock(s: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The solver's lag, which TT would feel, is taken out of k beforehand."""
    k = lagrange(np.arange(float(len(s))), np.arange(-2.0, len(s) + 2), 4) @ retuned(s * step)
    k = TO_STAGES @ np.lib.stride_tricks.sliding_window_view(k, 6, axis=0).swapaxes(1, 2)
    return np.concatenate([k, (step[:-1, None] + step[1:, None]) / 2], axis=1)


def mode_grid(lmax: int, precision: Precision, widest: float) -> Grid:
    u = _wavenumbers(lmax, precision, widest)
    needed = max(_steps_needed(mode, precision) for mode in u)
    steps = RUN * round(needed / RUN) - 1
    mode, (ln_t, density, weight) = _runs(u, steps, precision)
    owner = np.repeat(mode, RUN, axis=0)
    s = u[owner] * np.exp(ln_t)
    phase = (s - s[steps][owner])[steps + 1 :]
    slow, quick = fades(u[owner], s, precision)
    step = 1 / density[: steps + 1]
    tables = {
        "u": u,
        "mode": mode,
        "ln_t": ln_t,
        "place": place_of(ln_t),
        "s": s,
        "weight": weight * slow,
        "polarised": quick / np.where(slow > 0, slow, 1),
        "step": step,
        "clock": _clock(s[: steps + 1], step),
        "coasting_phase": np.stack([np.cos(phase), np.sin(phase)]),
    }
    return Grid(**tables, steps=steps, moments=precision.moments)
