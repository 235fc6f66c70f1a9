"""The sky model: tensors, lensed scalars and foregrounds, addressed by flat parameter names."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tensorcl import chain
from tensorcl.errors import InputError, unknown_name
from tensorcl.history.models import Model
from tensorcl.inference.sky.foregrounds import Foregrounds
from tensorcl.inference.sky.scalars import scalar_spectra
from tensorcl.parameters.base import Scalar, as_number
from tensorcl.parameters.binned import Binned
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import Primordial, Tabulated
from tensorcl.parameters.setup import Setup
from tensorcl.results import Spectra

# The primordial spectra with an array of amplitudes, and the field that holds it.
AMPLITUDES: dict[Any, str] = {Binned: "r", Tabulated: "power"}


class Components(NamedTuple):
    """A `Sky` with its spectra computed: D_l in muK^2 from l = 0, as matrices over T, E and B."""

    tensors: Float[Array, "3 3 ell"]
    scalars: Float[Array, "3 3 ell"]
    foregrounds: Foregrounds


class Sky(eqx.Module):
    """Everything that a likelihood or a forecast needs to predict the data.

    Attributes:
        model: A `Cosmology` or `Scales`.
        primordial: Any primordial tensor spectrum.
        foregrounds: Lensing, dust and synchrotron.
        scalars: Lensed scalar C_l in muK^2, with a row for each l from 0 and the columns TT, EE,
            BB and TE; or a JAX function from the `Sky` to such an array. The default is a
            Planck 2018 template, which does not follow `model`.
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
    """

    model: Model
    primordial: Primordial
    foregrounds: Foregrounds = eqx.field(default_factory=Foregrounds)
    scalars: Any = None
    precision: str | Precision = eqx.field(default="default", static=True)

    def __post_init__(self) -> None:
        for name, fits, kind in (
            ("model", isinstance(self.model, Model), "a Cosmology or Scales"),
            ("primordial", callable(self.primordial), "a spectrum, such as PowerLaw(r=0.01)"),
            ("foregrounds", isinstance(self.foregrounds, Foregrounds), "a Foregrounds"),
        ):
            if not fits:
                given = type(getattr(self, name)).__name__
                raise InputError(f"The `{name}` of a Sky must be {kind}, not {given}.")
        if not (self.scalars is None or callable(self.scalars)):
            object.__setattr__(self, "scalars", as_number("Each entry of `scalars`", self.scalars))

    def values(self) -> dict[str, Scalar]:
        """Every parameter that can be set or freed, by name."""
        named = Setup(self.model, self.primordial).values()
        return named | self._amplitudes() | self.foregrounds.values()

    def replace(self, **changes: Scalar) -> Self:
        """A copy with the named parameters changed, whichever part they belong to."""
        known = self.values()
        for name in changes:
            if name not in known:
                raise unknown_name("parameter", name, known)

        def among(names: Any) -> dict[str, Scalar]:
            return {name: value for name, value in changes.items() if name in names}

        setup = Setup(self.model, self.primordial)
        setup = setup.replace(**among(setup.values()))
        primordial: Any = setup.primordial
        if changed := among(self._amplitudes()):
            entries = [as_number(*entry) for entry in (self._amplitudes() | changed).items()]
            primordial = primordial.replace(**{AMPLITUDES[type(primordial)]: jnp.stack(entries)})
        foregrounds = self.foregrounds.replace(**among(Foregrounds.RANGES))
        return dataclasses.replace(
            self, model=setup.model, primordial=primordial, foregrounds=foregrounds
        )

    def _amplitudes(self) -> dict[str, Scalar]:
        field = AMPLITUDES.get(type(self.primordial))
        entries = getattr(self.primordial, field) if field else ()
        return {f"{field}_{index}": entry for index, entry in enumerate(entries)}


def components(sky: Sky, lmax: int, tensors: Spectra | None = None) -> Components:
    """Compute the spectra of `sky`. Given `tensors`, a `Spectra`, use those."""
    if tensors is None:
        tensors = chain.spectra(sky.model, sky.primordial, lmax=lmax, precision=sky.precision)
    if len(tensors.bb) <= lmax:
        raise InputError(f"The tensors end at l = {len(tensors.bb) - 1}, but {lmax} is needed.")
    scalars = scalar_spectra(sky.scalars(sky) if callable(sky.scalars) else sky.scalars, lmax)
    tensor_matrix, scalar_matrix = _matrices(tensors, scalars)
    return Components(tensor_matrix, scalar_matrix, sky.foregrounds)


@jax.jit
def _matrices(tensors: Spectra, scalars: Float[Array, "ell 4"]) -> tuple[Array, Array]:
    ell = jnp.arange(len(scalars), dtype=float)

    def matrix(*spectra: Array) -> Float[Array, "3 3 ell"]:
        tt, ee, bb, te, tb, eb = (x[: len(ell)] * ell * (ell + 1) / (2 * jnp.pi) for x in spectra)
        return jnp.array([[tt, te, tb], [te, ee, eb], [tb, eb, bb]])

    return (
        matrix(tensors.tt, tensors.ee, tensors.bb, tensors.te, tensors.tb, tensors.eb),
        matrix(*scalars.T, 0 * ell, 0 * ell),
    )
