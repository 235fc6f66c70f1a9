"""The coefficients of the equations at a grid's nodes, from a history and a law of propagation."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tensorcl.history.table import History, read
from tensorcl.modes.equations import Medium
from tensorcl.modes.grid import Grid, Nodes
from tensorcl.modes.steps import mass_density
from tensorcl.numerics.runge_kutta import friction_gain, retuned
from tensorcl.parameters.propagation import Law

_OPACITY_CAP = 3.4  # opacity times step stays below this, inside the solver's region of stability
# A mass makes a wave turn ever faster. Between these many radians a step, beyond what light or a
# massless wave turns, photons cease to feel it: by then it averages away for them. Past
# the last, its frequency is held, so that the solver stays stable.
_MASS_FADE = (0.6, 1.25)


def medium_at(history: History, law: Law | None, grid: Grid) -> tuple[Medium, Nodes | float]:
    """The medium per unit ln(tau), at the nodes that the solver passes through.

    Also the share of the wave that photons feel, which is 1 unless it has a mass.
    """
    s, place = jax.tree.map(lambda x: x[: grid.steps + 1], (grid.s, grid.place))
    stress = 24 * history.hubble**2 * (1 if law is None else law.coupling)
    columns = [
        (2 if law is None else 2 + law.friction) * history.hubble,
        stress * history.f_nu,
        stress * history.f_gamma,
        1 - history.neutrino_speed,
        history.opacity,
    ]
    friction, neutrinos, photons, lag, opacity = read(columns, place)

    # Scattering and driving of the photons are slowed by one smooth factor that caps the opacity.
    # Their ratio, the tightly coupled solution, stays as it is, and the factor is 1 once
    # scattering is slow. So an explicit solver serves at all times, with no switch.
    slowdown = 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(1 + (opacity * grid.step / _OPACITY_CAP) ** 8)))
    medium = Medium(friction, neutrinos / s, photons / s, lag * s, slowdown * opacity, slowdown * s)
    if law is None:
        return medium._replace(friction=friction * friction_gain(s * grid.step)), 1.0

    mass = law.mass * history.tau_0 * jnp.exp(history.ln_t)
    speed_squared, mass = read([law.speed_squared, mass], place)
    frequency = jnp.sqrt(speed_squared * s**2 + mass**2)
    resolved = jnp.sqrt(jnp.maximum(speed_squared, 1)) * s
    first, last = (each * mass_density(grid.layout) for each in _MASS_FADE)
    felt = _smooth_step(jnp.clip((resolved + last - frequency) / (last - first), 0, 1))

    held = jnp.minimum(frequency, resolved + last)
    restoring = retuned(held * grid.step) ** 2 / retuned(s * grid.step) / grid.step
    friction *= friction_gain(held * grid.step)
    return medium._replace(friction=friction, drive=felt * medium.drive, restoring=restoring), felt


def _smooth_step(x: Array) -> Array:
    """From 0 to 1, with three derivatives that vanish at both ends."""
    return x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
