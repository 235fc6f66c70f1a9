"""The result of a batch, in memory and as an HDF5 file."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from tensorcl import __version__
from tensorcl.batch.job import Chunk, Job
from tensorcl.errors import ComputationError, InputError, import_extra
from tensorcl.io.text.reading import PathLike, one_line
from tensorcl.parameters.kinds import meanings
from tensorcl.parameters.run import Run
from tensorcl.results import Spectra

FORMAT, FORMAT_VERSION = "tensorcl batch", 1
LARGEST_IN_MEMORY = 8e9  # bytes


@dataclasses.dataclass(frozen=True)
class Batch:
    """Spectra with one row for each set of parameters. A row that failed is NaN.

    Attributes:
        parameters: The columns of parameters that vary.
        spectra: C_l in muK^2; `spectra.bb[row, l]`, and so on.
        jacobian: The derivatives of those by each parameter asked for.
        errors: The reason for each row that failed, by row number from 0.
        settings: The settings and parameters that all rows share.
        weights: The weights of the rows, if they come from a chain.
    """

    parameters: dict[str, Float[np.ndarray, " rows"]]
    spectra: Spectra
    jacobian: dict[str, Spectra]
    errors: dict[int, str]
    settings: dict[str, Any]
    weights: Float[np.ndarray, " rows"] | None

    @property
    def ok(self) -> Bool[np.ndarray, " rows"]:
        """Which rows succeeded."""
        return ~np.isin(np.arange(len(self.spectra.bb)), list(self.errors))


def in_memory(job: Job, chunks: Iterable[Chunk]) -> Batch:
    shape = len(job.rows), *job.row_shape
    if (size := 8 * math.prod(shape)) > LARGEST_IN_MEMORY:
        raise InputError(
            f"The result would fill {size / 1e9:.3g} GB of memory. Use tensorcl.batch.write."
        )
    whole = np.empty(shape)
    errors: dict[int, str] = {}
    for start, spectra, reasons in chunks:
        whole[start : start + len(spectra)] = spectra
        errors |= {row: reason for row, reason in enumerate(reasons, start) if reason}
    value, *slopes = (
        _spectra(dict(zip(job.program.fields, part, strict=True)))
        for part in whole.transpose(1, 2, 0, 3)
    )
    jacobian = dict(zip(job.program.jacobian, slopes, strict=True))
    return Batch(dict(job.rows.values), value, jacobian, errors, job.settings, job.rows.weights)


def save(path: Path, job: Job, chunks: Iterable[Chunk], notes: list[str]) -> None:
    h5py = import_extra("h5py", "batch")
    size = len(job.rows)
    with h5py.File(path, "w", track_order=True) as file:
        _save_inputs(file, job, notes)
        groups = {"spectra": "muK^2"} | {
            f"jacobian/{name}": f"muK^2 / ({_unit(name)})" if _unit(name) else "muK^2"
            for name in job.program.jacobian
        }
        file.create_group("jacobian", track_order=True)
        arrays = {}
        for i, (group, units) in enumerate(groups.items()):
            for j, field in enumerate(job.program.fields):
                arrays[i, j] = file.create_dataset(
                    f"{group}/{field}", (size, job.row_shape[-1]), float
                )
                arrays[i, j].attrs["units"] = units
        file["spectra"].attrs["quantity"] = "C_l, unlensed and tensor-only, indexed [row, l]"
        ok = file.create_dataset("ok", (size,), bool)
        error = file.create_dataset("error", (size,), h5py.string_dtype())

        end = 0
        for start, spectra, reasons in chunks:
            end = start + len(spectra)
            for (i, j), array in arrays.items():
                array[start:end] = spectra[:, i, j]
            ok[start:end] = [not reason for reason in reasons]
            error[start:end] = [one_line(reason) for reason in reasons]
    if end != size:
        raise ComputationError(f"The saved rows from {end} on have gone. Run the batch again.")


def _save_inputs(file: Any, job: Job, notes: list[str]) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        tensorcl_version=__version__,
        fingerprint=job.fingerprint,
        notes="\n".join(map(one_line, (*job.run.notes, *job.rows.notes, *notes))),
    )
    file["ell"] = np.arange(job.program.lmax + 1)
    for name, values in (("parameters", job.rows.values), ("settings", job.settings)):
        group = file.create_group(name, track_order=True)
        for key, value in values.items():
            group[key] = value
            group[key].attrs["units"] = _unit(key)
    if job.rows.weights is not None:
        file["weight"] = job.rows.weights


def _unit(name: str) -> str:
    return next((declaration.unit for declaration in meanings(Run, name)), "")


def load(path: PathLike) -> Batch:
    """Read a whole file that `write` or `tensorcl batch` made. To read a part, use h5py."""
    with _opened(path) as file:
        return Batch(
            parameters={name: column[:] for name, column in file["parameters"].items()},
            spectra=_spectra(file["spectra"]),
            jacobian={name: _spectra(group) for name, group in file["jacobian"].items()},
            errors=_errors(file),
            settings={name: _plain(item[()]) for name, item in file["settings"].items()},
            weights=file["weight"][:] if "weight" in file else None,
        )


def fingerprint(path: Path) -> str | None:
    """The digest of the inputs of a finished batch; None for any other file."""
    with contextlib.suppress(InputError), _opened(path) as file:
        return file.attrs["fingerprint"]
    return None


def errors(path: Path) -> dict[int, str]:
    with _opened(path) as file:
        return _errors(file)


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    h5py = import_extra("h5py", "batch")
    if not Path(path).exists() and Path(f"{path}.partial").exists():
        raise InputError(f"{path} is not finished. Repeat the call that began it, to resume.")
    Path(path).stat()
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path} cannot be read as HDF5: {error}") from None
    with file:
        if file.attrs.get("format") != FORMAT:
            raise InputError(f"{path} is not a tensorcl batch.")
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}; this tensorcl reads {FORMAT_VERSION}. Upgrade it."
            )
        yield file


def _errors(file: Any) -> dict[int, str]:
    reasons = file["error"].asstr()
    return {int(row): reasons[row] for row in np.flatnonzero(~file["ok"][:])}


def _spectra(arrays: Mapping[str, Any]) -> Spectra:
    fields = {name: array[:] for name, array in arrays.items()}
    if "tb" not in fields:  # zero without chirality, and NaN in a row that failed
        fields["tb"] = fields["eb"] = np.broadcast_to(fields["bb"][:, :1], fields["bb"].shape)
    return Spectra(**fields)


def _plain(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value.tolist()
