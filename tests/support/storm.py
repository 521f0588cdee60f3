"""Batches that merge and split large communities, and the right answers after each."""

import random
from collections import Counter

from support.fixtures.serving import follows, ring
from support.oracle import Model, user_order

RINGS, RING_SIZE, BATCH_SIZE = 10, 100, 100


class Storm:
    def __init__(self, seed, batches):
        rng, model = random.Random(seed), Model()
        self.users = [str(n) if n % 3 else f"user/{n}" for n in range(RINGS * RING_SIZE)]
        rings = [self.users[start::RINGS] for start in range(RINGS)]
        self.batches = [ring(members) for members in rings]
        self.batches += [_upheaval(rng, rings) for _ in range(batches - RINGS)]
        self.memberships, self.changes, self.edges = [{}], [[]], [0]
        for events in self.batches:
            self.changes.append(model.apply(events))
            self.memberships.append(model.membership)
            self.edges.append(len(model.edges))
        assert sum(map(len, self.changes)) > 100 * batches

    def check_one_answer(self, http, rng):
        """Ask a random question, check the answer against the batch it names, and return that."""
        a, b = rng.sample(self.users, 2)
        match rng.randrange(6):
            case 0:
                answer = http.post("/v1/lookup", json={"users": self.users}).json()
                membership, _ = self._truth(answer)
                assert answer["communities"] == [membership.get(user) for user in self.users]
            case 1:
                answer = http.get(f"/v1/users/{a}").json()
                membership, sizes = self._truth(answer)
                assert answer.get("community") == membership.get(a)
                assert answer.get("size") == sizes.get(membership.get(a))
            case 2:
                answer = http.get("/v1/same", params={"a": a, "b": b}).json()
                membership, _ = self._truth(answer)
                assert answer["same"] == (membership.get(a, "a") == membership.get(b, "b"))
            case 3:
                answer = http.get("/v1/communities?limit=20").json()
                ranking = sorted(self._truth(answer)[1].items(), key=lambda it: (-it[1], it[0]))
                assert [(it["community"], it["size"]) for it in answer["communities"]] == ranking[
                    :20
                ]
            case 4:
                community = http.get(f"/v1/users/{a}").json().get("community", 1)
                answer = http.get(f"/v1/communities/{community}/members").json()
                membership, _ = self._truth(answer)
                members = [user for user, its in membership.items() if its == community]
                assert answer.get("members", []) == sorted(members, key=user_order)
            case _:
                answer = http.get("/v1/stats").json()
                membership, sizes = self._truth(answer)
                assert (answer["users"], answer["communities"]) == (len(membership), len(sizes))
                assert answer["largest"] == max(sizes.values(), default=0)
                assert answer["edges"] == self.edges[answer["batch"]]
                assert answer["events"] == answer["batch"] * BATCH_SIZE
        return answer["batch"]

    def _truth(self, answer):
        membership = self.memberships[answer["batch"]]
        return membership, Counter(membership.values())


def _upheaval(rng, rings):
    """Bridges between rings come and go, and a ring loses a member or is mended."""
    events = []
    members = rng.choice(rings)
    if rng.random() < 0.15:
        events.append({"op": "remove_user", "user": members[50]})
    else:
        events += follows((members[49], members[50]), (members[50], members[51]))
    while len(events) < BATCH_SIZE:
        a, b = rng.sample(rings, 2)
        events += follows((a[0], b[0]), op=rng.choices(["follow", "unfollow"], [1, 4])[0])
    return events
