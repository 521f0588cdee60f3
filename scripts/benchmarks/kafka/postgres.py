"""What --postgres costs the Kafka benchmark, with the broker and the database on the same cores."""

import sys
from statistics import median

import psycopg

from benchmarks.kafka.kafka_rig import Topic, broker, lines_of, social_network
from benchmarks.kafka.kafka_stream import EVENTS, FOLLOWS_EACH, USERS
from benchmarks.support.tables import ROOT, Table

ROUNDS = 3


def run() -> list[Table]:
    sys.path.append(str(ROOT / "tests"))
    from support.fixtures.postgres import SETTINGS, Postgres  # type: ignore[import-not-found]

    for setting in ("fsync", "shared_buffers", "wal_level"):
        SETTINGS.pop(setting)  # PostgreSQL's own defaults
    seconds: dict[bool, list[float]] = {False: [], True: []}
    with broker() as (address, scratch), Postgres() as server:
        topic = Topic(address, scratch, "follows")
        topic.produce(lines_of(social_network(USERS, FOLLOWS_EACH), EVENTS))
        topic.catch_up("--prefix", "warm-up")
        for number in range(2 * ROUNDS):
            name, writes = f"run{number}", number % 2 == 1
            table = ("--postgres", server.url, "--postgres-table", name) if writes else ()
            elapsed, summary = topic.catch_up("--prefix", name, "--state", scratch / name, *table)
            seconds[writes].append(elapsed)
            if writes:
                with psycopg.connect(server.url) as connection:
                    query = f"SELECT count(*), count(DISTINCT community) FROM {name}"
                    found = connection.execute(query.encode()).fetchone()
                if found != (summary["users"], summary["communities"]):
                    raise RuntimeError(f"the table holds {found} users and communities")
    plain, both = median(seconds[False]), median(seconds[True])
    row = [f"{EVENTS / plain:,.0f}", f"{EVENTS / both:,.0f}", f"{plain / both:.2f}x"]
    return [Table("postgres", ["Events a second", "With `--postgres`", "Ratio"], [row])]
