"""Runs on a Ray cluster of several nodes, against runs of one process."""

import os
import random
import re
import shutil
import signal

import pytest
from upgrade import cases

from livescc import Graph
from support.cli import livescc, shard_processes, wait_for
from support.manual import ROOT
from support.oracle import Model
from support.streams import Stream

pytestmark = pytest.mark.slow


def test_a_state_directory_moves_to_shards_between_them_and_back(runs, on_shards):
    runs.run("whole", "--algorithm=weak")
    state = runs.state("moved")
    for count, shards in [(3000, 0), (6000, 3), (9000, 2), (12_000, 0)]:
        runs.grow_to(count)
        options = "--algorithm=weak", "--state", state, *(on_shards(shards) if shards else ())
        log = runs.run("moved", *options).stderr
        assert count == 3000 or f"resuming after batch {count // 100 - 30}," in log
        assert len(set(re.findall(r"Ray node (\w+)", log))) == min(shards, 2)
        assert (state / f"snapshot-{count // 100:016}.edges").exists() == bool(shards)
    assert runs.outputs("moved") == runs.outputs("whole")

    model = Model()
    model.play(runs.EVENTS[:9000])
    assert set(Graph.load(state / f"snapshot-{90:016}.livescc").edges().iter_rows()) == model.edges

    # Without its edges, a snapshot is passed over for the one before.
    (state / f"snapshot-{120:016}.livescc").unlink()
    (state / f"snapshot-{90:016}.edges").unlink()
    log = runs.run("moved", "--algorithm=weak", "--state", state).stderr
    assert "which holds its edges, is missing" in log
    assert "resuming after batch 60," in log
    assert runs.outputs("moved") == runs.outputs("whole")


def test_shards_go_on_from_a_table_and_refuse_another_algorithm(runs, on_shards):
    table, state = runs.folder / "table.csv", ("--state", runs.state("moved"))
    runs.grow_to(3000)
    livescc("run", runs.path, "--membership", table)
    runs.grow_to(4000)
    runs.run("whole", "--previous", table)
    runs.run("moved", "--previous", table, *state, *on_shards(2))
    assert runs.outputs("moved") == runs.outputs("whole")
    weak = "--algorithm=weak", "--change-settings"
    assert "--shards" in runs.run("moved", *weak, *state, *on_shards(2), status=2).stderr
    assert "changes the settings" in runs.run("moved", *weak, *state).stderr


@pytest.mark.parametrize("name", ["events.jsonl", "jetstream-window.jsonl"])
def test_a_released_state_directory_moves_to_shards_and_back(released, on_shards, name):
    case, path, edges = cases.FILES[name], released / name, released / "edges.csv"
    outputs = "--state", f"{path}.state", "--changes", f"{path}.changes.jsonl", "--edges", edges
    for part, shards in zip(case.after, [on_shards(2), ()], strict=True):
        path.write_text(path.read_text() + part)
        log = livescc("run", path, *outputs, *case.options, *shards).stderr
        assert "resuming after batch" in log
        assert "is missing" not in log
        assert any(released.glob(f"{name}.state/*.edges"))
    assert {tuple(row.split(",")[:2]) for row in edges.read_text().splitlines()[1:]} == case.edges


def test_a_real_window_and_the_cap_on_edges(shared, tmp_path, on_shards):
    source = shared / "data" / "CollegeMsg.txt.gz"
    options = "--time-column=3", "--window=30d", "--batch-size=500", "--changes=-"
    whole = livescc("run", source, *options, "--max-edges=9000", status=1)
    sharded = livescc("run", source, *options, "--max-edges=9000", *on_shards(2), status=1)
    assert sharded.stdout == whole.stdout != ""
    refusal = re.search(r"batch \d+ would take the graph past 9000 edges", whole.stderr)[0]
    assert refusal in sharded.stderr
    assert "--window keeps a time for each follow on the coordinator" in sharded.stderr


def test_kills_of_shards_a_node_and_the_coordinator(runs, nodes, on_shards, with_faults):
    runs.run("whole")
    moments = random.Random(17)
    state = "--state", runs.state("killed"), "--snapshot-seconds=0.05"
    arguments = *runs.arguments("killed"), *state
    first, second, third = (moments.randrange(low, low + 25) for low in (10, 60, 110))
    plan = f"shard:{first},node:{second},coordinator:{third}"
    log = with_faults(plan, *arguments, *on_shards(2), status=-signal.SIGKILL).stderr
    assert log.count("going back to the last snapshot") == 2
    nodes.add(cpus=3)
    log = with_faults(f"shard:{moments.randrange(10, 40)}", *arguments, *on_shards(3)).stderr
    assert "resuming after batch" in log
    assert runs.outputs("killed") == runs.outputs("whole")
    assert len(list(runs.state("killed").glob("*.edges"))) <= 3


def test_a_shard_that_stops_answering_doubles_no_line_of_standard_output(
    runs, on_shards, with_faults
):
    arguments = "run", runs.path, "--batch-size=100", "--changes=-"
    done = with_faults("frozen:50", *arguments, *on_shards(1), "--shard-timeout=20")
    assert "has not answered in 20 s; going back to the start" in done.stderr
    assert done.stdout == livescc(*arguments).stdout


def test_a_run_from_a_pipe_stops_at_a_lost_shard(runs, on_shards, with_faults):
    arguments = "run", "-", "--batch-size=100", *on_shards(1)
    done = with_faults("shard:20", *arguments, status=1, input=runs.path.read_text())
    assert re.search("shard 0 is lost: .*a pipe cannot be read again", done.stderr)


def test_too_small_a_cluster_is_explained(runs, on_shards):
    done = runs.run("large", *on_shards(9), "--shard-timeout=0.5", status=1)
    assert re.search(r"of 9 shards in 0.5 s. Each needs one free CPU", done.stderr)


def test_routes_metrics_and_final_files(runs, on_shards, background):
    def start(name, *options):
        files = [f"--{it}={runs.folder}/{name}.{it}.csv" for it in ("edges", "report")]
        run = background(*runs.arguments(name), *files, "--listen=0", *options)
        wait_for(lambda: "still serving" in run.log() or run.process.poll() is not None, 200)
        return run

    whole, sharded = start("whole"), start("sharded", *on_shards(2))
    for ending in "edges.csv", "report.csv":
        assert (
            len({(runs.folder / f"{it}.{ending}").read_text() for it in ("whole", "sharded")}) == 1
        )
    giant = whole.get("/v1/communities").json()["communities"][0]["community"]
    users = whole.get(f"/v1/communities/{giant}/members?limit=10").json()["members"]
    routes = ["/v1/communities", f"/v1/communities/{giant}/graph?limit=40"]
    routes += [f"/v1/users/{user}{ending}" for user in users for ending in ("", "/suggestions")]
    for route in routes:
        assert sharded.get(route).raise_for_status().json() == whole.get(route).json()
    model = Model()
    model.play(runs.EVENTS)
    for user in users[1:]:
        ours, theirs = (it.get(f"/v1/why?a={users[0]}&b={user}").json() for it in (sharded, whole))
        for way in "a_to_b", "b_to_a":
            assert len(ours[way]) == len(theirs[way])
            assert set(zip(ours[way], ours[way][1:], strict=False)) <= model.edges

    metrics = sharded.metrics()
    held = [metrics["livescc_shard_edges", shard] for shard in "01"]
    assert min(held) > 0
    assert sum(held) == metrics["livescc_edges"] == len(model.edges)
    assert 0 < metrics["livescc_skeleton_edges"] < len(model.edges)
    assert metrics["livescc_recalled_edges_total"] > 0
    assert metrics["livescc_shard_resident_bytes", "1"] > 10**7
    assert metrics["livescc_shard_sent_bytes_total", "1"] > 12_000 * 4
    manual = (ROOT / "docs" / "shards.md").read_text()
    ours = {key if isinstance(key, str) else key[0] for key in metrics.keys() - whole.metrics()}
    assert [name for name in ours if "quer" not in name and f"`{name}`" not in manual] == []

    for pid in shard_processes(sharded.log()):
        os.kill(pid, signal.SIGKILL)
    assert sharded.get(f"/v1/why?a={users[0]}&b={users[1]}").status_code == 503
    assert sharded.get(f"/v1/users/{users[0]}").json()["community"] == giant
    assert sharded.metrics()["livescc_shard_losses_total"] == 1
    sharded.stop()


def test_kafka_exactly_once_with_a_bootstrap_a_backup_and_a_replica(
    broker, runs, tmp_path, on_shards, with_faults, background
):
    stream, follows = Stream(broker, tmp_path), [it for it in runs.EVENTS if it["op"] == "follow"]
    export = tmp_path / "follows.csv"
    export.write_text("".join(f"{it['follower']},{it['followee']}\n" for it in follows[:2000]))
    options = "--state", stream.state, "--snapshot-seconds=0.05", "--batch-size=25"
    options += "--bootstrap", export, "--start=earliest", "--backup", (tmp_path / "copies").as_uri()
    stream.feed(2000)
    arguments = "run", stream.url, *options, *on_shards(2)
    with_faults("shard:25,coordinator:70", *arguments, status=-signal.SIGKILL)
    with stream.start(*options, *on_shards(2)) as leader:
        leader.wait_until(stream.caught_up)
        # No batch needs the shard now, and still its loss is noticed.
        os.kill(shard_processes(leader.log)[0], signal.SIGKILL)
        leader.wait_for_log("going back to the last snapshot")
        stream.feed(300)
        leader.wait_until(stream.caught_up)
        leader.stop()
    shutil.rmtree(stream.state)
    stream.feed(300)
    assert "resuming after batch" in stream.run(*options, *on_shards(3)).stderr
    model = stream.audit(bootstrap=follows[:2000])

    replica = background("replica", stream.url, "--listen=0").wait_until_ready()
    wait_for(lambda: replica.get("/v1/stats").json()["batch"] == model.batch)
    assert replica.get("/v1/stats").json()["edges"] == len(model.edges)
    for user in sorted(model.users)[:20]:
        assert replica.get(f"/v1/users/{user}").json()["community"] == model.membership[user]
