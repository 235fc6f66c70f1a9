"""The spectra of a `Setup`, in the two halves that derivatives, batches and fits keep apart."""

from typing import Any

from tensorcl import chain
from tensorcl.birefringence import rotated
from tensorcl.chain import Transfer
from tensorcl.parameters.base import within
from tensorcl.parameters.helicities import Helicities
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.run import Run
from tensorcl.parameters.setup import Setup, transfer_arguments
from tensorcl.results import Spectra


def transfer_of(setup: Setup, lmax: int, precision: str | Precision, **options: Any) -> Transfer:
    """The slow half: all that the parameters for which `is_slow` holds act on.

    `options` are keywords of `tensorcl.transfer`, and take the place of the setup's.
    """
    options = transfer_arguments(setup) | {"sharp": is_sharp(setup)} | options
    return chain.transfer(options.pop("model"), lmax=lmax, precision=precision, **options)


def is_sharp(setup: Setup) -> bool:
    """Whether the integral over k takes the costlier path that suits any spectrum."""
    return not Helicities(setup.primordial, setup.chirality).is_smooth


def before_birefringence(setup: Setup, transfer: Transfer) -> Spectra:
    """The fast half, up to the turn of polarisation, which a sky shares with its scalars."""
    return transfer.spectra(setup.primordial, chirality=setup.chirality)


def spectra_from(setup: Setup, transfer: Transfer) -> Spectra:
    """The fast half."""
    return _as_observed(before_birefringence(setup, transfer), setup)


def spectra_of_run(run: Run, progress: bool) -> Spectra:
    options: dict[str, Any] = transfer_arguments(run)
    if run.method == "direct":
        options |= {"method": run.method, "progress": progress}
    spectra = chain.spectra(
        primordial=run.primordial,
        lmax=run.lmax,
        precision=run.precision,
        chirality=run.chirality,
        **options,
    )
    return _as_observed(spectra, run)


def _as_observed(spectra: Spectra, setup: Setup) -> Spectra:
    angle = setup.birefringence
    if isinstance(angle, float) and angle == 0:
        return spectra
    return rotated(spectra, within("birefringence", angle, *Setup.RANGES["birefringence"]))
