"""`livescc run --max-size`: its files, its state, its backups and its closing lines."""

import json
import shutil
import signal
from itertools import combinations

import polars as pl
import pytest

from support.cli import livescc
from support.files import json_lines, parse_lines
from support.hierarchy import COLUMNS, NestedModel, by_community
from support.instances import Instance
from support.oracle import random_events

EVENTS = random_events(5, 1500, 150, weights=(60, 33, 2, 5))
NESTED = "--algorithm", "leiden", "--max-size", 5


def test_a_run_that_is_killed_and_loses_its_state_ends_with_the_same_tree(saved, tmp_path):
    state, changes, tree = (tmp_path / name for name in ("state", "changes.jsonl", "tree.csv"))
    command = "run", saved(json_lines(EVENTS)), "--batch-size", 20, "--changes", changes
    command += (
        "--state",
        state,
        "--snapshot-seconds",
        0,
        "--backup",
        (tmp_path / "backups").as_uri(),
    )
    for workers, step in enumerate(("snapshot written", "snapshot in flight"), 1):
        with Instance(*command, *NESTED, "--workers", workers, fault=("SIGKILL", step, 2)) as run:
            assert run.wait() == -signal.SIGKILL
    for others in NESTED[:2], (*NESTED[:3], 6):
        assert "--max-size 5, and cannot go on" in livescc(*command, *others, status=2).stderr

    model = NestedModel(5)
    expected = [it for at in range(0, len(EVENTS), 20) for it in model.apply(EVENTS[at : at + 20])]
    leaves = [model.levels.members[id] for id in set(model.membership.values())]
    counts = {"max_size": 5, "levels": len(model.levels.layers), "communities": len(leaves)}
    counts["oversized"] = sum(len(users) > 5 for users in leaves)
    for _ in "from its state", "from its backup":
        done = livescc(*command, *NESTED, "--hierarchy", tree, "--summary", "-")
        assert "resuming" in done.stderr
        assert parse_lines(changes.read_text()) == expected
        assert pl.read_csv(tree).columns == COLUMNS
        assert by_community(pl.read_csv(tree).to_dicts()) == model.trees[-1]
        assert json.loads(done.stdout).items() >= counts.items()
        shutil.rmtree(state)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--max-size", 5), "needs --algorithm leiden"),
        (("--max-size", 5, "--algorithm", "weak", "--shards", 2), "needs --algorithm leiden"),
        ((*NESTED, "--shards", 2), "--shards cannot"),
        ((*NESTED[:3], 1), "--max-size"),
        ((*NESTED, "--hierarchy", "tree.xlsx"), "--hierarchy tree.xlsx must end in"),
    ],
)
def test_what_cannot_go_with_a_limit_is_refused(saved, options, cause):
    assert cause in livescc("run", saved("ann bob\n"), *options, status=2).stderr


def test_the_closing_lines_suggest_a_limit_and_count_what_is_left_over_it(saved):
    edges = [("hub", fan) for fan in range(300)] + list(combinations(range(1000, 1005), 2))
    command = "run", saved("".join(f"{a} {b}\n" for a, b in edges)), "--algorithm", "leiden"
    assert "add --max-size 100" in livescc(*command).stderr
    log = livescc(*command, "--max-size", 100).stderr
    assert "1 level, with 1 left over the limit of 100" in log and "add --max-size" not in log
