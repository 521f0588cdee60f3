"""One input topic with its runs, and an audit of all that they published."""

import heapq
import json
from collections import Counter, defaultdict, deque
from itertools import cycle, pairwise

from support import topics
from support.cli import livescc, repeating
from support.hierarchy import NestedModel, after
from support.instances import Instance
from support.oracle import Model, random_events
from support.ties import TieModel, as_flags, with_weights

POISON = [b"{cut off", b"\xff\xfe\x00", b'{"op": "poke", "user": "ann"}', b'{"op": "follow"}']


class Stream:
    def __init__(
        self, broker, directory, partitions=4, settings=None, algorithm="scc", max_size=None, **rule
    ):
        """`rule` has the options that say which edges count."""
        self.algorithm, self.max_size, self._rule = algorithm, max_size, rule
        self._algorithm = () if algorithm == "scc" else ("--algorithm", algorithm)
        self._algorithm += ("--max-size", max_size) if max_size else ()
        self._algorithm += tuple(as_flags(rule))
        self.broker, self.state = broker, directory / "state"
        self.topic = topics.create_topic(broker, partitions, settings)
        self.url, self.group = f"kafka://{broker}/{self.topic}", f"livescc.{self.topic}"
        # So sparse that communities keep merging and splitting.
        events = random_events(7, 20_000, 150, weights=(50, 38, 2, 10))
        self._events = cycle(with_weights(events) if rule else events)
        self._poison = cycle(POISON)
        self._producer = topics.producer(broker, linger_ms=0)

    def records(self, count, poison=1):
        """The next events, and some poison."""
        events = [next(self._events) for _ in range(count)]
        return events + [next(self._poison) for _ in range(poison)]

    def feed(self, count, poison=1):
        topics.send(self._producer, self.topic, self.records(count, poison))

    def flowing(self):
        """Produce a trickle all the while."""
        return repeating(lambda: self.feed(10), 0.03)

    def run(self, *options, status=0):
        """Run to the end of the topic."""
        return livescc(
            "run", self.url, "--until-caught-up", *self._algorithm, *options, status=status
        )

    def summary(self, *options):
        return json.loads(self.run("--summary", "-", *options).stdout)

    def start(self, *options, fault=None):
        return Instance("run", self.url, *self._algorithm, *options, fault=fault)

    def snapshots(self):
        return sorted(self.state.glob("snapshot-*.livescc"))

    def caught_up(self):
        committed = topics.group_offsets(self.broker, self.group, self.topic)
        # There are none while a partition has no leader.
        return bool(committed) and committed == topics.end_offsets(self.broker, self.topic)

    def output(self, ending):
        return topics.read_json(self.broker, f"{self.topic}.{ending}")

    def input(self):
        return topics.read_messages(self.broker, self.topic)

    def membership(self):
        """What an ordinary consumer of the compacted topic ends up with."""
        latest = {}
        for message in topics.read_messages(self.broker, f"{self.topic}.membership"):
            latest[message.key().decode()] = message.value() and json.loads(message.value())["new"]
        return {user: community for user, community in latest.items() if community}

    def audit(self, messages=None, bootstrap=()):
        """Check that the output is exactly what scipy and the id rule give for the input.

        Only the batches' boundaries are taken from the run. `messages` is the input, if some of it
        is gone from the topic by now. Returns the model.
        """
        assert self.caught_up()
        entries = self.output("batches")
        assert [entry["batch"] for entry in entries] == list(range(1, len(entries) + 1))
        model = NestedModel(self.max_size) if self.max_size else Model(self.algorithm)
        if self._rule:
            model = TieModel(self.algorithm, **self._rule)
        changes, events, rejects = [], [], []
        for entry, batch in zip(entries, _batches(messages or self.input(), entries), strict=True):
            good = [json.loads(row.value()) for row in batch if row.value() not in POISON]
            rejects += [(row.partition(), row.offset()) for row in batch if row.value() in POISON]
            before = model.membership
            if "settings" in entry:
                model.algorithm = entry["settings"].get("algorithm", "scc")
            changes += model.apply(good if model.batch else [*bootstrap, *good])
            events += _community_events(model, before)
            totals = entry["totals"]
            assert (totals["users"], totals["edges"]) == (len(model.users), len(model.edges))
        assert self._records_by_user() == _records_by_user(changes)
        found = [
            (row["batch"], row["event"], row["community"]) for row in self.output("communities")
        ]
        assert found == events
        assert [(row["partition"], row["offset"]) for row in self.output("rejected")] == rejects
        if self.max_size:
            self._audit_hierarchy(model.trees)
        return model

    def _audit_hierarchy(self, trees):
        """A batch has a record for each row that differs, and a tombstone after one that ends."""
        messages, rows = iter(topics.read_messages(self.broker, f"{self.topic}.hierarchy")), []
        for message in messages:
            rows.append(row := json.loads(message.value()))
            assert int(message.key()) == row["community"]
            if not row["size"]:
                tombstone = next(messages)
                assert (tombstone.key(), tombstone.value()) == (message.key(), None)
        for batch, (before, tree) in enumerate(pairwise(trees), 1):
            own = [row for row in rows if row["batch"] == batch]
            differing = [id for id in before.keys() | tree.keys() if before.get(id) != tree.get(id)]
            assert [row["community"] for row in own] == sorted(differing)
            assert after(before, own) == tree

    def _records_by_user(self):
        records = defaultdict(list)
        for message in topics.read_messages(self.broker, f"{self.topic}.membership"):
            records[message.key().decode()].append(message.value() and json.loads(message.value()))
        return records


def _batches(messages, entries):
    """Cut the input as the journal says, and order each batch by the documented rule."""
    starts, logs = entries[0]["origin"]["starts"], defaultdict(deque)
    for message in messages:
        if message.partition() >= len(starts) or message.offset() >= starts[message.partition()]:
            logs[message.partition()].append(message)
    for entry in entries:
        parts = [[] for _ in entry["input"]["ends"]]
        for number, (part, end) in enumerate(zip(parts, entry["input"]["ends"], strict=True)):
            while logs[number] and logs[number][0].offset() < end:
                part.append(logs[number].popleft())
        yield list(heapq.merge(*parts, key=lambda message: message.timestamp()[1]))
    assert not any(logs.values()), "some input is in no batch"


def _records_by_user(changes):
    records = defaultdict(list)
    for change in changes:
        records[change["user"]] += [change] if change["new"] else [change, None]
    return records


def _community_events(model, before):
    batch, after = model.batch, model.membership
    moves = Counter((before[user], after[user]) for user in before.keys() & after.keys())
    old_sizes, new_sizes = Counter(before.values()), Counter(after.values())
    parts, givers = Counter(), Counter()
    for (old, new), moved in moves.items():
        # Under leiden a part needs two or more users, and more than half of its community.
        parts[old] += model.algorithm != "leiden" or moved > max(1, new_sizes[new] / 2)
        givers[new] += model.algorithm != "leiden" or moved > max(1, old_sizes[old] / 2)
    splits = [(batch, "split", old) for old in sorted(parts) if parts[old] > 1]
    return splits + [(batch, "merge", new) for new in sorted(givers) if givers[new] > 1]
