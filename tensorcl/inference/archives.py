"""Arrays and a description in one `.npz` file, with the name and version of its format."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tensorcl.errors import InputError
from tensorcl.io.text.atomic import atomic_path
from tensorcl.io.text.reading import PathLike


class ArchiveFormat(NamedTuple):
    """A kind of file. Its entry "header" is JSON, with `format`, `format_version` and the rest."""

    name: str
    version: int

    def write(self, path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        """Write the file completely or not at all."""
        text = json.dumps({"format": self.name, "format_version": self.version, **header})
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)

    def read(self, path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and the arrays."""
        try:
            with open(path, "rb") as file:
                arrays = dict(np.lib.npyio.NpzFile(file))
            header = json.loads(arrays.pop("header").tobytes())
            name, version = header["format"], int(header["format_version"])
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
            name, version = None, 0
        if name != self.name:
            raise InputError(f"{path} is damaged, or is not a file of {self.name}.")
        if version > self.version:
            raise InputError(
                f"{path} has format version {version}, and this tensorcl reads up to "
                f"{self.version}. Upgrade tensorcl."
            )
        return header, arrays
