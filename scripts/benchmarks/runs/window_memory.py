"""The memory of a run that has a window and serves queries."""

import json
import re
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from benchmarks.support.tables import Table
from livescc import _core

USERS, EVENTS, PIECE = 1_000_000, 10_000_000, 100_000
START, INTERVAL = 1_700_000_000, 0.01


def serve(numeric_ids: bool) -> tuple[int, int]:
    """The peak resident bytes of a run that has taken the whole stream, and its live edges."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = [f"--window={int(EVENTS * INTERVAL / 2)}s", f"--listen={port}", "--log-level=error"]
    command = [sys.executable, "-m", "livescc", "run", "-", *options]
    generator = _core.Generator(USERS, 10, None, 1, numeric_ids)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        try:
            assert process.stdin
            for done in range(0, EVENTS, PIECE):
                process.stdin.write(generator.lines(PIECE, START + done * INTERVAL, INTERVAL))
            process.stdin.flush()
            stats = {"events": 0}
            while stats["events"] < EVENTS:
                time.sleep(0.1)
                with urllib.request.urlopen(f"http://127.0.0.1:{port}/v1/stats") as answer:
                    stats = json.load(answer)
            status = Path(f"/proc/{process.pid}/status").read_text()
        finally:
            process.kill()
    return 1024 * int(re.findall(r"VmHWM:\s+(\d+)", status)[0]), stats["edges"]


def run() -> list[Table]:
    rows = []
    for ids in "text", "integer":
        peak, edges = serve(ids == "integer")
        rows.append([ids, f"{edges:,}", f"{peak / 1e6:.0f} MB"])
    header = ["Ids", "Live edges", "Peak memory"]
    return [Table("window-memory", header, rows, is_for_docs=False)]
