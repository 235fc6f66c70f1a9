"""The sky model: tensors, lensed scalars and foregrounds, addressed by flat parameter names."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tensorcl.calculation import before_birefringence, transfer_of
from tensorcl.errors import InputError
from tensorcl.history.table import History
from tensorcl.inference.sky.foregrounds import Foregrounds
from tensorcl.inference.sky.scalars import scalar_spectra
from tensorcl.parameters.base import Scalar, as_number
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import part
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup
from tensorcl.results import Spectra


class Components(NamedTuple):
    """A `Sky` with its spectra computed: D_l in muK^2 from l = 0, as matrices over T, E and B."""

    tensors: Float[Array, "3 3 ell"]
    scalars: Float[Array, "3 3 ell"]
    foregrounds: Foregrounds
    birefringence: Scalar = 0.0  # in degrees; neither matrix has been turned by it yet


class Sky(Setup):
    """Everything that a likelihood or a forecast needs to predict the data.

    It is a `Setup`, so it also has `chirality`, `birefringence` and the two stress switches.

    Attributes:
        model: A `Cosmology` or `Scales`.
        primordial: Any primordial tensor spectrum.
        foregrounds: Lensing, dust and synchrotron.
        scalars: Lensed scalar C_l in muK^2, with a row for each l from 0 and the columns TT, EE,
            BB and TE; or a JAX function from the `Sky` to such an array. The default is a
            Planck 2018 template, which does not follow `model`.
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
    """

    foregrounds: Foregrounds = part(Foregrounds(), {"bicep_keck": Foregrounds})
    scalars: Any = None
    precision: str | Precision = eqx.field(default="default", static=True)

    def __post_init__(self) -> None:
        known = isinstance(self.model, Cosmology | Scales | History)
        is_model = known or hasattr(self.model, "history")
        for name, fits, kind in (
            ("model", is_model, "a Cosmology or Scales, or yield a History"),
            ("primordial", callable(self.primordial), "a spectrum, such as PowerLaw(r=0.01)"),
            ("foregrounds", isinstance(self.foregrounds, Foregrounds), "a Foregrounds"),
        ):
            if not fits:
                given = type(getattr(self, name)).__name__
                raise InputError(f"The `{name}` of a Sky must be {kind}, not {given}.")
        if not (self.scalars is None or callable(self.scalars)):
            object.__setattr__(self, "scalars", as_number("Each entry of `scalars`", self.scalars))
        super().__post_init__()


def components(sky: Sky, lmax: int, tensors: Spectra | None = None) -> Components:
    """Compute the spectra of `sky`. Given `tensors`, a `Spectra`, use those."""
    if tensors is None:
        tensors = before_birefringence(sky, transfer_of(sky, lmax, sky.precision))
    if len(tensors.bb) <= lmax:
        raise InputError(f"The tensors end at l = {len(tensors.bb) - 1}, but {lmax} is needed.")
    scalars = scalar_spectra(sky.scalars(sky) if callable(sky.scalars) else sky.scalars, lmax)
    tensor_matrix, scalar_matrix = _matrices(tensors, scalars)
    return Components(tensor_matrix, scalar_matrix, sky.foregrounds, sky.birefringence)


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
