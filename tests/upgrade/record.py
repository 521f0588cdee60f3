"""Stores what a release writes, for the tests of all later ones.

    PYTHONPATH=tests python tests/upgrade/record.py RELEASE_PYTHON NAME

RELEASE_PYTHON is an interpreter that has that release installed. NAME is its folder in stored/.
"""

import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

import polars as pl
from upgrade import cases

from support import topics
from support.fixtures.broker import Broker

SAVE_GRAPH = """
import sys, polars as pl, livescc
graph = livescc.Graph()
for events in pl.read_parquet(sys.argv[1]).iter_slices(50):
    graph.apply(events)
graph.save(sys.argv[2])
"""


def run(python, source, *options):
    subprocess.run([python, "-m", "livescc", "run", source, *map(str, options)], check=True)


def record_files(python, folder):
    folder.mkdir()
    for name, case in cases.FILES.items():
        path, text = folder / name, ""
        for part in case.before:
            path.write_text(text := text + part)
            outputs = "--state", f"{path}.state", "--changes", f"{path}.changes.jsonl"
            run(python, path, *outputs, *case.options)
    pl.DataFrame(cases.TABLE).write_parquet(folder / "table.parquet")
    run(python, folder / "table.parquet", "--state", folder / "table.parquet.state")
    events = folder / "saved.parquet"
    pl.DataFrame(cases.SAVED_EVENTS, infer_schema_length=None).write_parquet(events)
    subprocess.run([python, "-c", SAVE_GRAPH, events, folder / "graph.livescc"], check=True)
    events.unlink()


def record_histories(python, folder):
    """Each state directory is left after the first part, so the journal is ahead of it."""
    with Broker(folder / "broker", cases.KEEP_EVERYTHING) as broker:
        client = topics.producer(broker.address)
        for name, case in cases.HISTORIES.items():
            topics.create_topic(broker.address, case.partitions, name=name)
            options = ["--until-caught-up", *case.options]
            if case.bootstrap:
                (folder / f"{name}.csv").write_text(case.bootstrap)
                options += ["--bootstrap", folder / f"{name}.csv"]
            for number, part in enumerate(case.before):
                cases.produce(client, name, part, case.partitions)
                state = [] if number else ["--state", folder / f"{name}.state"]
                run(python, f"kafka://{broker.address}/{name}", *options, *state)
        record_follow_ahead(python, broker.address, client)
    for path in (folder / "broker").iterdir():
        if path.name != "data":
            path.unlink()


def record_follow_ahead(python, broker, client):
    """The first rules took a follow that was stamped 20 hours ahead, whatever the window."""
    now = int(time.time())
    topics.create_topic(broker, 1, name="ahead")
    follows = [("a", "b", now), ("c", "d", now + 72_000), ("b", "a", now)]
    cases.produce(client, "ahead", [cases.follow(a, b, time=at) for a, b, at in follows], 1)
    run(python, f"kafka://{broker}/ahead", "--until-caught-up", "--window=1h", "--batch-size=1")


def pack(folder, archive):
    with tarfile.open(archive, "w:xz") as out:
        out.add(folder, ".")


def main(python, name):
    stored = cases.STORED / name
    stored.mkdir()
    cases.WORKPLACE.mkdir(exist_ok=True)
    for kind, record in [("files", record_files), ("kafka", record_histories)]:
        folder = cases.WORKPLACE / kind
        shutil.rmtree(folder, ignore_errors=True)
        record(Path(python).absolute(), folder)
        pack(folder, stored / f"{kind}.tar.xz")
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
