"""Keep the chunks of an unfinished batch, so that it survives being killed at any moment.

An HDF5 file that is open for writing does not survive that. So each chunk becomes a file of its
own, atomically, in a folder beside the output, and the output is put together at the end.
"""

import contextlib
import os
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tensorcl.batch import storage
from tensorcl.batch.job import Chunk, Job
from tensorcl.errors import InputError, import_extra
from tensorcl.io.text.atomic import atomic_path, check_writable
from tensorcl.io.text.reading import PathLike


class Checkpoints:
    def __init__(self, path: PathLike, job: Job) -> None:
        self.path, self.job = Path(path), job
        self.folder = Path(f"{self.path.resolve()}.partial")
        self.versions = job.inputs.earlier_fingerprints()
        begun = (each for each in self.versions if (self.folder / f"{each}.inputs").exists())
        self.marker = self.folder / f"{next(begun, job.fingerprint)}.inputs"

    def open(self) -> int:
        """Check that any earlier work is of this very batch, and count the rows that it did."""
        import_extra("h5py", "batch")
        check_writable(self.path)
        if self.path.exists():
            if storage.fingerprint(self.path) not in (self.job.fingerprint, *self.versions):
                raise self._other_inputs(self.path)
            return len(self.job.rows)
        self.folder.mkdir(exist_ok=True)
        if not self.marker.exists() and any(self.folder.iterdir()):
            raise self._other_inputs(self.folder)
        self.marker.touch()
        for unfinished in self.folder.glob(".tensorcl-*"):  # what a killed run was writing
            unfinished.unlink()
        done = sum(len(chunk.errors) for chunk in self._saved())
        self._check_space(done)
        return done

    def save(self, chunk: Chunk) -> None:
        with atomic_path(self._file(chunk.start)) as temporary:
            np.savez(temporary, spectra=chunk.spectra, errors=np.array(chunk.errors))

    def finish(self) -> dict[int, str]:
        """Put the output together, and return the errors of its rows."""
        if not self.path.exists():
            whole, version = self.folder / "whole.h5", self.versions.get(self.marker.stem)
            notes = [f"This batch was begun by tensorcl {version}."] if version else []
            with atomic_path(whole) as temporary:
                storage.save(temporary, self.job, self._saved(), notes)
            os.replace(whole, self.path.resolve())
        self._clear()
        return storage.errors(self.path)

    def _clear(self) -> None:
        """Remove the folder. The marker that shows it to be ours goes last."""
        if self.marker.exists():
            for file in sorted(self.folder.iterdir(), key=lambda file: file == self.marker):
                file.unlink()
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _file(self, start: int) -> Path:
        return self.folder / f"{start:09d}.npz"

    def _saved(self) -> Iterator[Chunk]:
        """The chunks from row 0 up to the first that is missing or damaged."""
        start = 0
        while True:
            try:
                with open(self._file(start), "rb") as file, np.load(file) as arrays:
                    chunk = Chunk(start, arrays["spectra"], arrays["errors"].tolist())
            except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile):
                return
            yield chunk
            start += len(chunk.errors)

    def _check_space(self, done: int) -> None:
        needed = 8 * int(np.prod(self.job.row_shape)) * (2 * len(self.job.rows) - done)
        if needed > (free := shutil.disk_usage(self.folder).free):
            if not done:
                self._clear()
            raise InputError(
                f"Writing {self.path} needs {needed / 1e9:.3g} GB more, and {free / 1e9:.3g} GB is "
                "free. Ask for fewer rows, multipoles or derivatives, or write it elsewhere."
            )

    def _other_inputs(self, path: Path) -> InputError:
        return InputError(
            f"{path} exists, and was not made from these inputs by this or an earlier "
            "version of tensorcl. "
            "To resume, repeat the original call. Otherwise delete it, or choose another name."
        )
