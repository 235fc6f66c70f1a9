"""Memory does not grow with the number of rows or of calls."""

import numpy as np
import pytest

import tensorcl as tc
from tensorcl import batch
from tensorcl.batch.checkpoints import Checkpoints
from tensorcl.io import Run

pytestmark = pytest.mark.slow

RUN = Run(tc.Cosmology(), tc.PowerLaw(r=0.01), 300, "fast")
ALLOWED_GROWTH = 15e6  # bytes; keeping the 9,000 later results would take over 86e6


def resident():
    import psutil

    return psutil.Process().memory_info().rss


def test_memory_stays_flat_over_ten_thousand_calls():
    for call, H0 in enumerate(np.linspace(60, 75, 10_000)):
        RUN.replace(H0=H0).spectra().bb.block_until_ready()
        if call == 1000:
            early = resident()
    assert resident() - early < ALLOWED_GROWTH


def test_ten_thousand_rows_need_no_more_memory_than_one_thousand(tmp_path, monkeypatch):
    seen, saved = [], Checkpoints._saved
    # Look as each chunk is read back at the end, when anything that was kept would still be held.
    monkeypatch.setattr(
        Checkpoints, "_saved", lambda self: (seen.append(resident()) or c for c in saved(self))
    )
    peaks = []
    for size in 1000, 10_000:
        rows = batch.latin_hypercube({"r": (0, 1), "n_T": (-1, 1)}, size)
        assert batch.write(tmp_path / f"{size}.h5", RUN, rows, progress=False) == {}
        peaks.append(max(seen))
        seen.clear()
    assert peaks[1] - peaks[0] < ALLOWED_GROWTH
