"""What the page should say of the past, by a plain replay of a run's changes."""

from collections import Counter, defaultdict

from livescc import stream

SCHOOL = {"time_column": 1, "time_unit": "s", "follower_column": 2, "followee_column": 3}
SCHOOL |= {"weights": "count", "window": "1h", "batch_every": "1h", "algorithm": "leiden"}


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


class Replay:
    """`paths` has, for each batch, each user's communities from the top down."""

    def __init__(self, source, **options):
        self.paths, self.times, self.events, self.moves = [{}], [None], [], defaultdict(list)
        self.levels, own, parents = {}, {}, {}

        def path(community):
            return (
                (*path(parents[community]), community) if parents.get(community) else (community,)
            )

        for batch in stream(source, **options):
            for user, old, new in batch.changes.select("user", "old", "new").iter_rows():
                own[user] = new
                self.moves[user].insert(0, (batch.number, old, new))
            if batch.hierarchy is not None:
                parents.update(batch.hierarchy.select("community", "parent").iter_rows())
            self.paths.append({user: path(it) for user, it in own.items() if it})
            self.levels |= {id: n for it in self.paths[-1].values() for n, id in enumerate(it)}
            self.times.append(batch.time and batch.time.timestamp())
            self.events += batch.community_events.to_dicts()

    def at(self, batch, level=0):
        return {user: path[: level + 1][-1] for user, path in self.paths[batch].items()}

    def steps(self, community, after=0):
        """Newest first: the batch, the size, and where members came from and went."""
        found, level = [], self.levels[community]
        for batch in range(len(self.paths) - 1, after, -1):
            old, new = self.at(batch - 1, level), self.at(batch, level)
            was, now = ({user for user in it if it[user] == community} for it in (old, new))
            if was != now:
                ends = Counter(map(old.get, now - was)), Counter(map(new.get, was - now))
                found.append((batch, len(now), *ends))
        return found

    def check_life(self, life, after=0):
        """`life` has all its steps."""
        steps = self.steps(life["community"], after)
        assert life["steps"] == [
            {"batch": batch, "time": self.times[batch], "size": size, **exchange(came, went, 3)}
            for batch, size, came, went in steps
        ]
        totals = exchange(*(sum((it[side] for it in steps), Counter()) for side in (2, 3)), 8)
        assert {name: life[name] for name in totals} == totals
        start = [*self.at(after, self.levels[life["community"]]).values()].count(life["community"])
        sizes = [(after, start)] * bool(start) + [it[:2] for it in reversed(steps)]
        assert [(it["batch"], it["size"]) for it in life["sizes"]] == sizes
        assert (life["began"] or {}).get("batch") == (steps[-1][0] if steps and not start else None)

    def check_flows(self, flows):
        ribbons, before = [], {}
        for column in flows["columns"]:
            users = self.at(column["batch"])
            largest = [it for it in ranked(Counter(users.values())) if it[1] > 1][:12]
            assert [(it["community"], it["size"]) for it in column["largest"]] == largest
            now = {user: it for user, it in users.items() if it in dict(largest)}
            passed = Counter((before[user], now[user]) for user in now if user in before)
            ribbons += [(column["batch"], *ends, count) for ends, count in sorted(passed.items())]
            before = now
        found = [(it["batch"], it["old"], it["new"], it["users"]) for it in flows["ribbons"]]
        assert found == ribbons != []

    def feed(self, min_size=1):
        found = []
        for event in self.events:
            parts = sorted(event["from"] or event["into"], key=lambda it: -it["moved"])
            others = [it for it in parts if it["community"] != event["community"]]
            moved = sum(it["moved"] for it in others)
            told = {name: event[name] for name in ("batch", "community", "size")}
            told |= {"type": event["event"], "time": self.times[event["batch"]], "moved": moved}
            told |= {"stayed": sum(it["moved"] for it in parts) - moved, "parts": others[:3]}
            order = -event["batch"], -parts[1]["moved"], event["community"], event["event"]
            if parts[1]["moved"] >= min_size:
                found.append((order, told | {"part_count": len(others)}))
        return [told for _, told in sorted(found)]


def ranked(counts):
    return sorted(counts.items(), key=lambda it: (-it[1], it[0]))


def exchange(came, went, most):
    def others(counts):
        known = {id: users for id, users in counts.items() if id}
        largest = [{"community": id, "users": users} for id, users in ranked(known)[:most]]
        return {"users": sum(known.values()), "communities": len(known), "largest": largest}

    totals = {"joined": came.total(), "left": went.total()}
    return totals | {"came_from": others(came), "went_to": others(went)}
