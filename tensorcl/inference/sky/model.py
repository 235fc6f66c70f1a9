"""The sky model: tensors, lensed scalars and foregrounds, addressed by flat parameter names."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tensorcl.birefringence import rotated_matrix
from tensorcl.calculation import before_birefringence, transfer_of
from tensorcl.errors import InputError
from tensorcl.history.table import History
from tensorcl.inference.notes import warn
from tensorcl.inference.response.settings import N_S
from tensorcl.inference.sky.foregrounds import Foregrounds
from tensorcl.inference.sky.scalars import checked_source, lensed_scalars, response_from_camb
from tensorcl.parameters.base import Parameters, Scalar, is_traced, within
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.declarations import number, part
from tensorcl.parameters.precision import Precision, checked_lmax
from tensorcl.parameters.primordial import SlowRoll
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup, able_to_vary
from tensorcl.results import Spectra

# The rows and columns, in a matrix over T, E and B, of the spectra in the order of `Spectra`.
ROWS, COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


class Components(NamedTuple):
    """A `Sky` with its spectra computed: D_l in muK^2 from l = 0, as matrices over T, E and B."""

    tensors: Float[Array, "3 3 ell"]
    scalars: Float[Array, "3 3 ell"]
    foregrounds: Foregrounds
    birefringence: Scalar = 0.0  # in degrees; neither matrix has been turned by it yet

    def cmb(self, delensing: Any = 0.0) -> Float[Array, "3 3 ell"]:
        """Their sum, with this share of the lensing B modes removed, as it reaches us."""
        scaling = jnp.ones((3, 3, 1)).at[2, 2].set(self.foregrounds.A_lens * (1 - delensing))
        return rotated_matrix(self.tensors + scaling * self.scalars, self.birefringence)


class Sky(Setup):
    """Everything that a likelihood or a forecast needs to predict the data.

    It is a `Setup`, so it also has `chirality`, `birefringence` and the two stress switches.

    Attributes:
        model: A `Cosmology`, `Scales`, or any other model.
        primordial: Any primordial tensor spectrum. Its A_s and k_pivot are also the scalars'.
        foregrounds: Lensing, dust and synchrotron.
        scalars: The lensed scalar spectra. The default, "response", follows the usual parameters
            near Planck 2018. "camb" builds a response about this sky, in the parameters that a fit
            or forecast frees. "template" is fixed at Planck 2018. Or give C_l in muK^2, with a row
            for each l from 0 and the columns TT, EE, BB and TE; or a JAX function from the `Sky`
            to such an array.
        precision: Of the tensor spectra, as in `tensorcl.spectra`.
        n_s: The scalar tilt. If `primordial` has one, it is that.
    """

    foregrounds: Foregrounds = part(Foregrounds(), {"bicep_keck": Foregrounds})
    scalars: Any = None
    precision: str | Precision = eqx.field(default="default", static=True)
    n_s: Scalar = number(
        N_S, SlowRoll.RANGES["n_s"], label="n_s", camb="ns", classy="n_s", kw_only=True
    )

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
        object.__setattr__(self, "scalars", checked_source(self.scalars))
        if (n_s := _tilt_of(self.primordial)) is not None:
            if isinstance(self.n_s, float) and not is_traced(n_s) and self.n_s not in (N_S, n_s):
                warn(
                    [f"The sky takes n_s = {n_s:g} from its primordial spectrum, not {self.n_s:g}."]
                )
            object.__setattr__(self, "n_s", n_s)
        super().__post_init__()

    def replace(self, **changes: Any) -> Self:
        """A copy with fields or named parameters changed, whichever part they belong to."""
        if "n_s" in changes and _tilt_of(changes.get("primordial", self.primordial)) is None:
            # Passed on, it would take a first-order `SlowRoll` to the next order.
            n_s = changes.pop("n_s")
            return dataclasses.replace(Setup.replace(self, **changes), n_s=n_s)
        return Setup.replace(self, **changes)

    def spectra(self, lmax: int = 1000) -> Spectra:
        """The CMB: tensors plus lensed scalars, with `A_lens` and `birefringence` applied.

        It has no dust or synchrotron. Works under `jit`, `vmap` and `grad`.
        """
        return total(components(self, checked_lmax(lmax)))

    def with_camb_scalars(
        self,
        free: Sequence[str],
        *,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        lmax: int = 3000,
    ) -> Self:
        """A copy whose scalars are CAMB's for this sky, and respond to the parameters `free`.

        This is what `scalars="camb"` does in a fit or forecast. It needs the "camb" extra. The
        response takes about 4n + 1.5 n^2 runs of CAMB for n parameters, and is cached on disk.

        Args:
            free: The names of parameters. Those that CAMB lacks are passed over.
            ranges: The lowest and highest value to cover, by name, in place of the defaults.
            lmax: The highest multipole that will be needed.
        """
        sky = able_to_vary(self, free := [free] if isinstance(free, str) else list(free))
        response = response_from_camb(sky, free, ranges or {}, checked_lmax(lmax))
        return dataclasses.replace(sky, scalars=response)


def _tilt_of(primordial: Any) -> Scalar | None:
    return primordial.values().get("n_s") if isinstance(primordial, Parameters) else None


def components(sky: Sky, lmax: int, tensors: Spectra | None = None) -> Components:
    """Compute the spectra of `sky`, with its warnings. Given `tensors`, a `Spectra`, use those."""
    scalars = lensed_scalars(sky, lmax, watch=True)
    if tensors is None:
        tensors = before_birefringence(sky, transfer_of(sky, lmax, sky.precision))
    if len(tensors.bb) <= lmax:
        raise InputError(f"The tensors end at l = {len(tensors.bb) - 1}, but {lmax} is needed.")
    return assembled(sky, stacked(tensors), scalars)


@jax.jit
def stacked(spectra: Spectra) -> Float[Array, "6 ell"]:
    return jnp.stack([spectra.tt, spectra.ee, spectra.bb, spectra.te, spectra.tb, spectra.eb])


def assembled(sky: Sky, tensors: Float[Array, "6 _"], scalars: Float[Array, "ell 4"]) -> Components:
    """The components of a sky with these C_l."""
    angle = sky.birefringence
    if is_traced(angle):
        angle = within("birefringence", angle, *Sky.RANGES["birefringence"])
    tensor_matrix, scalar_matrix = _matrices(tensors, scalars)
    return Components(tensor_matrix, scalar_matrix, sky.foregrounds, angle)


@jax.jit
def total(sky: Components) -> Spectra:
    """The CMB as C_l."""
    dl = sky.cmb()[ROWS, COLUMNS] * sky.foregrounds.nan_unless_in_range()
    ell = jnp.arange(dl.shape[1], dtype=float)
    return Spectra(*(dl * (2 * jnp.pi / jnp.maximum(ell * (ell + 1), 1))[None]))


@jax.jit
def _matrices(tensors: Float[Array, "6 _"], scalars: Float[Array, "ell 4"]) -> tuple[Array, Array]:
    ell = jnp.arange(len(scalars), dtype=float)

    def matrix(*spectra: Array) -> Float[Array, "3 3 ell"]:
        tt, ee, bb, te, tb, eb = (x[: len(ell)] * ell * (ell + 1) / (2 * jnp.pi) for x in spectra)
        return jnp.array([[tt, te, tb], [te, ee, eb], [tb, eb, bb]])

    return matrix(*tensors), matrix(*scalars.T, 0 * ell, 0 * ell)
