"""Keep a run of chains in a file, so that it survives being killed at any moment."""

import dataclasses
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tensorcl import __version__
from tensorcl.errors import InputError
from tensorcl.inference.archives import ArchiveFormat
from tensorcl.inference.estimators.coordinates import Coordinates
from tensorcl.inference.estimators.evaluation import exact_chi2
from tensorcl.inference.estimators.nuts import CHI2, PARAMETERS, Chain
from tensorcl.inference.estimators.posterior import Posterior
from tensorcl.io.text.atomic import check_writable
from tensorcl.io.text.reading import PathLike

FORMAT = ArchiveFormat("tensorcl chains in progress", 1)
SECONDS_BETWEEN_SAVES = 5.0
SHARE_OF_TIME = 0.05  # saves come more rarely if they would take more of the run than this
# A posterior is known again by its chi^2 at saved draws. Round-off moves that by far less than the
# first figure; another release, with spectra of the same accuracy, by less than the second.
SAME_CHI2, SAME_CHI2_IN_ANOTHER_RELEASE = 1e-6, 1e-2


class Run(NamedTuple):
    """The chains that have had their warm-up, and what they run on."""

    coordinates: Coordinates
    is_expanded: bool
    chains: list[Chain]


class Checkpoint:
    """The file of one call of `sample`. Without a path, nothing is kept."""

    def __init__(self, path: PathLike | None, posterior: Posterior, **options: int) -> None:
        self.path, self.posterior, self.due = path, posterior, 0.0
        self.inputs: dict[str, Any] = {
            "free parameters": list(posterior.names),
            "bounds": [
                [str(end) for end in ends.tolist()] for ends in (posterior.low, posterior.high)
            ],
            **{name: int(value) for name, value in options.items()},
        }
        if path is not None:
            check_writable(path)

    def load(self) -> Run | None:
        """The saved run, if there is one. One of other inputs is refused."""
        if self.path is None or not Path(self.path).exists():
            return None
        header, arrays = FORMAT.read(self.path)
        for name, value in self.inputs.items():
            if header["inputs"][name] != value:
                raise self._other_inputs(name)
        chains = []
        for index, saved in enumerate(header["chains"]):
            rng = np.random.Generator(np.random.PCG64())
            rng.bit_generator.state = saved["rng"]
            position, covariance, draws = (
                arrays[f"{name}_{index}"] for name in ("position", "covariance", "draws")
            )
            chains.append(Chain(rng, position, saved["step_size"], covariance, list(draws)))

        is_same_release = header["tensorcl"] == __version__
        tolerance = SAME_CHI2 if is_same_release else SAME_CHI2_IN_ANOTHER_RELEASE
        for draw in (draw for chain in chains for draw in chain.draws[:1] + chain.draws[-1:]):
            if not abs(exact_chi2(self.posterior, draw[PARAMETERS]) - draw[CHI2]) < tolerance:
                raise self._other_inputs("data, priors or fixed parameters")
        coordinates = Coordinates(*(arrays[part.name] for part in dataclasses.fields(Coordinates)))
        return Run(coordinates, header["is_expanded"], chains)

    def save_if_due(self, run: Run) -> None:
        if time.monotonic() >= self.due:
            self.save(run)

    def save(self, run: Run) -> None:
        if self.path is None:
            return
        start, arrays, chains = time.monotonic(), dict(vars(run.coordinates)), []
        for index, chain in enumerate(run.chains):
            chains.append({"rng": chain.rng.bit_generator.state, "step_size": chain.step_size})
            for name in ("position", "covariance", "draws"):
                arrays[f"{name}_{index}"] = np.asarray(getattr(chain, name))
        header = {"tensorcl": __version__, "inputs": self.inputs, "chains": chains}
        FORMAT.write(self.path, header | {"is_expanded": run.is_expanded}, arrays)
        self.due = start + max(SECONDS_BETWEEN_SAVES, (time.monotonic() - start) / SHARE_OF_TIME)

    def _other_inputs(self, what: str) -> InputError:
        return InputError(
            f"{self.path} holds chains that were begun with different {what}. To resume them, "
            "repeat the original call. Otherwise delete the file, or choose another name."
        )
