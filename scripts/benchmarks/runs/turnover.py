"""Memory and snapshots under a window, while users keep coming and none comes back.

LIVESCC_SCALE=0.1 runs a tenth of it.
"""

import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from benchmarks.engine.memory import in_new_process, resident
from benchmarks.support.streams import BATCH
from benchmarks.support.tables import Table
from livescc import _core
from livescc.runtime.input_options import InputOptions

WINDOW = int(200_000 * float(os.environ.get("LIVESCC_SCALE", 1)))
"""In events, of which a thousand come each second. Every other one brings a new user."""
SHORT, LONG = 3, 30
"""The two lengths of history, in windows."""
CHOICES: dict[str, dict[str, Any]] = {
    "a window alone": {},
    "`--forget-idle`": {"forget_idle": True},
    "and `--weights sum`": {"forget_idle": True, "weights": "sum"},
}


def sizes(choices: dict[str, Any]) -> list[str]:
    options = InputOptions(window=f"{WINDOW}ms", algorithm="weak", **choices)
    engine, decoder = _core.Engine(options, 2), _core.Decoder(options, 2)
    rng, cells, before = np.random.default_rng(0), [], None
    for start in range(0, LONG * WINDOW, BATCH):
        places = np.arange(start, start + BATCH)
        ends = 10**8 + places // 2 + rng.integers(50, size=(2, BATCH))
        columns = {"follower": ends[0], "followee": ends[1], "weight": 0.1}
        frame = pl.DataFrame(columns | {"time": 1_700_000_000_000 + places})
        named = frame.with_columns(("user-" + pl.nth(0, 1).cast(pl.String)).name.keep())
        records = _core.Records(named.write_ndjson().encode().splitlines())
        before = before or resident()
        users = engine.apply(decoder.decode(records, time.time())).users
        if start + BATCH in (SHORT * WINDOW, LONG * WINDOW):
            with TemporaryDirectory() as folder:
                saved = engine.capture().write(Path(folder, "snapshot"), b"")
            cells.append(
                f"{users:,} users; {(resident() - before) / 1e6:.0f} MB; {saved / 1e6:.1f} MB"
            )
    print(choices, cells, flush=True)
    return cells


def run() -> list[Table]:
    rows = [[name, *in_new_process(sizes, choices)] for name, choices in CHOICES.items()]
    header = ["Users; memory; snapshot", f"After {SHORT} windows", f"After {LONG}"]
    return [Table("turnover", header, rows)]
