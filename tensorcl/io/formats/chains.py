"""Chains as GetDist reads them."""

import contextlib
import math

import numpy as np

from tensorcl.inference import Samples
from tensorcl.inference.labels import latex
from tensorcl.io.text.atomic import atomic_path

CHAINS_VERSION = 1


def write_chains(samples: Samples, root: str) -> None:
    """GetDist's plain text format. No file is replaced until all are written."""
    header = f"tensorcl chains, format version {CHAINS_VERSION}\nweight minuslogpost "
    labels = [f"{name} {latex(name)}" for name in samples.values]
    ranges = [
        " ".join([name, *(repr(end) if math.isfinite(end) else "N" for end in ends)])
        for name, ends in samples.bounds.items()
    ]
    with contextlib.ExitStack() as files:
        for suffix, lines in ((".paramnames", labels), (".ranges", ranges)):
            files.enter_context(atomic_path(root + suffix)).write_text("\n".join(lines) + "\n")
        for chain, chi2 in enumerate(samples.chi2):
            columns = [np.ones_like(chi2), chi2 / 2, *(x[chain] for x in samples.values.values())]
            path = files.enter_context(atomic_path(f"{root}_{chain + 1}.txt"))
            np.savetxt(
                path, np.transpose(columns), "%.12g", header=header + " ".join(samples.values)
            )
