"""Runs livescc, and makes it signal itself at one step: SIGNAL STEP COUNT ARGUMENTS..."""

import itertools
import os
import pkgutil
import runpy
import signal
import sys
import time

from livescc.connectors.kafka.client.connections import Connections
from livescc.connectors.kafka.run.sink import KafkaSink
from livescc.connectors.kafka.run.transaction import Transactions
from livescc.runtime.snapshots import Snapshots
from livescc.runtime.state import StateDirectory

# The signal comes when the method returns.
STEPS = {
    "fenced": (Transactions, "fence"),
    "begun": (Transactions, "begin"),
    "results in flight": (Connections, "send"),
    "results sent": (KafkaSink, "_send_results"),
    "journal sent": (Transactions, "flush"),
    "offsets in flight": (Connections, "send"),
    "offsets sent": (Transactions, "send_offsets"),
    "commit in flight": (Connections, "send"),
    "committed": (Transactions, "commit"),
    "snapshot in flight": (Snapshots, "write_behind"),
    "snapshot written": (StateDirectory, "save"),
}
# By name, since they bring polars, which is slow to import.
HISTORY_STEPS = {
    "history drafted": ("Drafts", "run"),
    "history committed": ("Folder", "commit"),
    "history exchanged": ("Folder", "_exchange"),
}
REQUESTS = {
    "results in flight": "ProduceRequest",
    "offsets in flight": "TxnOffsetCommitRequest",
    "commit in flight": "EndTxnRequest",
}


def arm(signal_name, step, count):
    owner, name = (STEPS | HISTORY_STEPS)[step]
    if step in HISTORY_STEPS:
        owner = pkgutil.resolve_name(f"livescc.connectors.history.folder:{owner}")
    original, calls = getattr(owner, name), itertools.count(1)

    def faulty(*arguments):
        result = original(*arguments)
        if step == "journal sent" and not arguments[1].topic.endswith(".batches"):
            return result
        if step in REQUESTS and result.name != REQUESTS[step]:
            return result
        if next(calls) == count:
            if step.endswith("in flight"):
                time.sleep(0.0005)
            print(f"fault: {step}", file=sys.stderr, flush=True)
            os.kill(os.getpid(), signal.Signals[signal_name])
        return result

    setattr(owner, name, faulty)


if __name__ == "__main__":
    arm(sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1)))
    runpy.run_module("livescc", run_name="__main__")
