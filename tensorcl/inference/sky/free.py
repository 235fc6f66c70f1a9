"""A sky as a function of its free parameters, with the work that they cannot change done once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from tensorcl.calculation import before_birefringence, transfer_of
from tensorcl.chain import Transfer
from tensorcl.errors import InputError, TensorclError, unknown_name
from tensorcl.inference.sky.expansion import Expansion, expand, small_step
from tensorcl.inference.sky.model import Components, Sky, assembled, stacked
from tensorcl.inference.sky.scalars import Source, lensed_scalars, scalar_notes, scalars_change_with
from tensorcl.parameters.primordial import PowerLaw
from tensorcl.parameters.setup import able_to_vary, is_slow, physics_of
from tensorcl.parameters.slots import declarations, has_name

AMPLITUDES = ("r", "A_s")  # the tensors of a `PowerLaw` are proportional to each


class Held(NamedTuple):
    """The tensors for one value of the slow parameters, and how they change nearby.

    Those of a `PowerLaw` are for r A_s = 1.

    Attributes:
        tensors: The transfer; or, if no free parameter acts on that, the spectra themselves.
        change: What the slow parameters add to the spectra, as a function of `FreeSky.expanded`.
    """

    tensors: Transfer | Float[Array, "6 ell"]
    change: Expansion | None = None


class FreeSky(eqx.Module):
    """A `Sky` in which the parameters `names` vary.

    Attributes:
        held: The tensors, computed once, if no slow parameter is free.
        scalars: The scalars, computed once, if no free parameter changes them.
        slow: The free parameters that change the transfer.
        shaping: Those that change the tensors on a given transfer, but for `AMPLITUDES`.
    """

    sky: Sky
    held: Held | None
    scalars: Float[Array, "ell 4"] | None
    names: tuple[str, ...] = eqx.field(static=True)
    slow: tuple[str, ...] = eqx.field(static=True)
    shaping: tuple[str, ...] = eqx.field(static=True)
    lmax: int = eqx.field(static=True)

    def __init__(self, sky: Sky, names: str | Sequence[str], lmax: int) -> None:
        self.names = (names,) if isinstance(names, str) else tuple(names)
        sky = able_to_vary(sky, self.names)
        if not self.names or len(set(self.names)) < len(self.names):
            raise InputError(f"Free at least one parameter, and each once, not {list(self.names)}.")
        if sky.scalars is Source.CAMB:
            sky = sky.with_camb_scalars(self.names, lmax=lmax)
        # As arrays, the values are arguments of compiled programs, and new ones reuse them.
        self.sky = jax.tree.map(lambda x: np.float64(x) if isinstance(x, float) else x, sky)
        self.lmax = lmax

        physics = physics_of(sky)
        apart = {"birefringence", *(AMPLITUDES if type(sky.primordial) is PowerLaw else ())}
        changing = [name for name in self.names if has_name(physics, name) and name not in apart]
        self.slow = tuple(name for name in changing if is_slow(sky, name))
        self.shaping = tuple(name for name in changing if name not in self.slow)
        self.scalars = None if scalars_change_with(sky, self.names) else lensed_scalars(sky, lmax)
        self.held = None if self.slow else _held(_unit_sky(sky, {}), lmax, bool(self.shaping))

    @property
    def expanded(self) -> tuple[str, ...]:
        """The parameters of an expansion of the tensors, which only slow ones call for."""
        return self.slow + self.shaping if self.slow else ()

    def start(self) -> Float[np.ndarray, " free"]:
        """The values of the free parameters in the sky as given."""
        values = self.sky.values()
        return np.array([values[name] for name in self.names], float)

    def at(self, x: Any) -> Sky:
        return self.sky.replace(**dict(zip(self.names, x, strict=True)))

    def components(self, x: Float[Array, " free"], held: Held | None = None) -> Components:
        """The sky at x. Given `held`, its transfer is not computed."""
        sky = self.at(x)
        unit = self._unit_at(x)
        held = held or self.held or _held(unit, self.lmax, as_transfer=False)
        tensors = _spectra(held, unit)
        if held.change is not None:
            tensors += held.change(x[self._indices()])
        if type(power_law := sky.primordial) is PowerLaw:
            tensors *= power_law.r * power_law.A_s * power_law.nan_unless_in_range()
        scalars = lensed_scalars(sky, self.lmax) if self.scalars is None else self.scalars
        return assembled(sky, tensors, scalars)

    def held_at(self, x: Float[np.ndarray, " free"]) -> Held:
        """The tensors that are exact at the concrete point x."""
        return self.held or _held(self._unit_at(x), self.lmax, bool(self.shaping))

    def expanded_about(self, x: np.ndarray, steps: np.ndarray, order: int) -> Held:
        """Those tensors, with their change to this order, from differences with these steps."""
        held, indices = self.held_at(x), self._indices()
        if not self.slow:
            return held
        change = expand(self._change_from(held, x), x[indices], steps[indices], order)
        return held._replace(change=change)

    def small_steps(self, x: np.ndarray) -> Float[np.ndarray, " free"]:
        """Steps with which an expansion about x, or nearby, has the derivatives there."""
        steps = np.zeros(len(x))
        if self.slow:
            held, indices, declared = self.held_at(x), self._indices(), declarations(self.sky)
            spectra = _spectra(held, self._unit_at(x))
            change = self._change_from(held._replace(tensors=spectra), x)
            for axis, name in enumerate(self.expanded):
                span = declared[name].range
                steps[indices[axis]] = small_step(change, x[indices], axis, span, np.abs(spectra))
        return steps

    def require_free(self, kind: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.sky.values():
                raise unknown_name("parameter", name, self.names)
            if name not in self.names:
                raise InputError(f"There is a {kind} on {name}, which is not free. Free it.")

    def caveats(self, points: Float[np.ndarray, "*point free"]) -> tuple[str, ...]:
        """What the user should know about a result that rests on these points."""
        return scalar_notes(self.sky, self.names, dict(zip(self.names, points.T, strict=True)))

    def _unit_at(self, x: Any) -> Sky:
        """The sky whose tensors are those of a `Held` at x."""
        return _unit_sky(self.sky, {n: x[self.names.index(n)] for n in self.slow + self.shaping})

    def _indices(self) -> np.ndarray:
        return np.array([self.names.index(name) for name in self.expanded], int)

    def _change_from(self, held: Held, x: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The exact tensors less those of `held`, as a function of the expanded parameters."""

        def change(values: np.ndarray) -> np.ndarray:
            moved = x.copy()
            moved[self._indices()] = values
            try:
                sky = self._unit_at(moved)
                exact = _held(sky, self.lmax, as_transfer=False)
                return np.subtract(_spectra(exact, sky), _spectra(held, sky))
            except TensorclError:
                return np.full((6, self.lmax + 1), np.nan)

        return change


def _unit_sky(sky: Sky, changes: dict[str, Any]) -> Sky:
    ones = dict.fromkeys(AMPLITUDES, 1.0) if type(sky.primordial) is PowerLaw else {}
    return sky.replace(**changes, **ones)


def _held(sky: Sky, lmax: int, as_transfer: bool) -> Held:
    held = Held(transfer_of(sky, lmax, sky.precision))
    return held if as_transfer else Held(_spectra(held, sky))


def _spectra(held: Held, sky: Sky) -> Float[Array, "6 ell"]:
    if not isinstance(held.tensors, Transfer):
        return held.tensors
    return stacked(before_birefringence(sky, held.tensors))
