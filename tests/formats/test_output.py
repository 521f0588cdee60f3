"""Output files, and the standard streams."""

import csv
import json
import os
import resource
import signal
import subprocess
from subprocess import PIPE

import polars as pl
import pytest

from support.cli import LIVESCC, livescc
from support.files import json_lines, parse_lines

FORMULAS = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "'=1"]
PLAIN = ["007", "-5", "NA", "a,b", 'say "hi"', "two\nlines", "'tis", "é", str(2**64)]
CHAIN = "".join(f"{n} {n + 1}\n" for n in range(50_000))


def users_in(path):
    if path.suffix == ".parquet":
        return set(pl.read_parquet(path)["user"])
    with path.open(newline="", encoding="utf-8") as file:
        rows = csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file)
        return {row["user"] for row in rows}


@pytest.mark.parametrize(
    ("name", "options", "guard"),
    [
        ("m.parquet", [], ""),
        ("m.jsonl", [], ""),
        ("m.csv", [], "'"),
        ("m.csv", ["--no-formula-guard"], ""),
    ],
)
def test_ids_come_out_exactly_but_for_formulas_in_csv(saved, tmp_path, name, options, guard):
    events = json_lines({"op": "add_user", "user": user} for user in FORMULAS + PLAIN)
    livescc("run", saved(events), "--membership", tmp_path / name, *options)
    assert users_in(tmp_path / name) == {*PLAIN, *(guard + user for user in FORMULAS)}


def test_changes_and_community_events(saved, tmp_path):
    events = saved("op,from,to\nfollow,a,b\nfollow,b,a\nunfollow,b,a\nremove_user,b\n")
    outputs = ["--changes", "-", "--communities", tmp_path / "c"]
    done = livescc("run", events, "--batch-size", 1, *outputs)
    assert [tuple(change.values()) for change in parse_lines(done.stdout)] == [
        (1, "a", None, 1), (1, "b", None, 2), (2, "b", 2, 1), (3, "b", 1, 3), (4, "b", 3, None),
    ]  # fmt: skip

    def parts(*communities):
        return [{"community": community, "size": 1, "moved": 1} for community in communities]

    assert parse_lines((tmp_path / "c").read_text()) == [
        {"batch": 2, "event": "merge", "community": 1, "size": 2, "from": parts(1, 2)},
        {"batch": 3, "event": "split", "community": 1, "size": 2, "into": parts(1, 3)},
    ]


@pytest.mark.parametrize("output", ["--changes=c", "--membership=m.csv", "--membership=m.parquet"])
def test_a_file_that_cannot_be_finished_leaves_the_old_one(saved, tmp_path, output):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    old = saved("old", output.partition("=")[2])
    done = livescc("run", saved(CHAIN), output, status=1, cwd=tmp_path, preexec_fn=limit_file_size)
    assert f"cannot write {old.name}" in done.stderr
    assert (old.read_text(), set(tmp_path.iterdir())) == ("old", {tmp_path / "input", old})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("input --changes input", "would overwrite the input"),
        ("input --changes out --rejects out", "would overwrite --changes"),
        ("input --changes none/out", "no such directory"),
        ("input --summary .", "is a directory"),
        ("input --membership m.xlsx", "must end in"),
        ("absent --changes out", "cannot read absent: No such file"),
        (".", "cannot read .: Is a directory"),
    ],
)
def test_wrong_paths_are_refused_and_nothing_is_written(saved, tmp_path, arguments, message):
    source = saved("1 2\n")
    assert message in livescc("run", *arguments.split(), status=2, cwd=tmp_path).stderr
    assert (list(tmp_path.iterdir()), source.read_text()) == ([source], "1 2\n")


def test_a_named_pipe_is_written_to_and_not_replaced(saved, tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    with subprocess.Popen([*LIVESCC, "run", saved("1 2\n"), "--changes", fifo]):
        assert len(fifo.read_text().splitlines()) == 2
    assert fifo.is_fifo()


@pytest.mark.parametrize("output", ["--changes", "--membership"])
def test_a_closed_pipe_ends_quietly(saved, output):
    with subprocess.Popen(
        [*LIVESCC, "run", saved(CHAIN), output, "-"], stdout=PIPE, stderr=PIPE
    ) as child:
        assert json.loads(child.stdout.readline())["user"] == "0"
        child.stdout.close()
        assert child.stderr.read() == b""
    assert child.returncode == 0


def test_a_slow_pipe_gets_its_answers_and_a_signal_ends_it():
    command = [*LIVESCC, "run", "-", "--changes", "-", "--linger", "0.1"]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, bufsize=0) as child:
        for batch, user in enumerate(["1", "2"], 1):
            child.stdin.write(f"{user} {user}\n".encode())
            assert (
                json.loads(child.stdout.readline()).items()
                >= {"batch": batch, "user": user}.items()
            )
        child.send_signal(signal.SIGINT)
        assert child.wait(30) == 0


def test_standard_input_gives_what_the_file_gives(saved):
    options = ["--changes", "-", "--batch-size", 777, "--linger", 0]
    assert (
        livescc("run", "-", *options, input=CHAIN).stdout
        == livescc("run", saved(CHAIN), *options).stdout
        != ""
    )
