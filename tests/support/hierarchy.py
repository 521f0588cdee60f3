"""What must hold of a hierarchy after every batch, by scipy, igraph and the written rules."""

from collections import defaultdict

from livescc import Graph
from support.oracle import Model, inherited_ids, is_connected, partition, user_order

COLUMNS = ["community", "parent", "level", "size", "changed"]


def by_community(rows):
    """Rows of the hierarchy, as `{community: (parent, level, size, changed)}`."""
    return {row["community"]: tuple(row[name] for name in COLUMNS[1:]) for row in rows}


def tree_of(graph):
    return by_community(graph.hierarchy().iter_rows(named=True))


def after(tree, changed_rows):
    """The tree that these rows, the latest last, make of an earlier one."""
    return {id: row for id, row in (tree | by_community(changed_rows)).items() if row[2]}


class Levels:
    """Follows one graph. It is told of each batch or single update, and of the edges that count."""

    def __init__(self):
        self.tree, self.members, self.layers, self._last_id = {}, {}, [], 0
        self.left_whole = []
        """The users and edges of each community that a batch has left over the limit."""

    def check(self, graph, edges):
        """`edges` are pairs, or a map of pair to weight."""
        tree, smallest = tree_of(graph), dict(graph.membership().iter_rows())
        assert len(tree) == len(graph.hierarchy())
        layers = _layers(tree, smallest)
        members = defaultdict(set)
        for layer in layers:
            for user, community in layer.items():
                members[community].add(user)
            assert is_connected(layer, [(a, b) for a, b in edges if a in layer and b in layer])
        assert {id: size for id, (_, _, size, _) in tree.items()} == {
            id: len(users) for id, users in members.items()
        }
        self._check_limit(graph, tree, members, set(smallest.values()), edges)
        for level, layer in enumerate(layers):
            self._check_ids(self.layers[level] if level < len(self.layers) else {}, layer)
        batch = graph.stats().batch
        for id, (*_, changed) in tree.items():
            assert changed == (self.tree[id][3] if members[id] == self.members.get(id) else batch)
        self.tree, self.members, self.layers = tree, members, layers
        self._last_id = max(self._last_id, *tree, 0)

    def _check_limit(self, graph, tree, members, leaves, edges):
        parents = [parent for parent, *_ in tree.values() if parent]
        assert leaves == tree.keys() - set(parents)
        for parent in set(parents):
            assert parents.count(parent) >= 2 and len(members[parent]) >= graph.max_size // 2
        over = [members[id] for id in leaves if len(members[id]) > graph.max_size]
        assert graph.oversized() == len(over)
        self.left_whole += [(users, inside(users, edges)) for users in over]

    def _check_ids(self, before, layer):
        groups = sorted(partition(layer), key=lambda group: min(map(user_order, group)))
        ids = [layer[next(iter(group))] for group in groups]
        inherited = inherited_ids(before, groups)
        assert [id if id <= self._last_id else None for id in ids] == inherited
        fresh = [id for id in ids if id > self._last_id]
        assert fresh == sorted(fresh)


def inside(users, edges):
    kept = [(a, b) for a, b in edges if a in users and b in users]
    return {edge: edges[edge] for edge in kept} if isinstance(edges, dict) else kept


def _layers(tree, smallest):
    """For each level, the community of each user who has one there."""
    layers = defaultdict(dict)
    for user, community in smallest.items():
        while community:
            parent, level, *_ = tree[community]
            assert level == (tree[parent][1] + 1 if parent else 0)
            layers[level][user], community = community, parent
    return [layers[level] for level in range(len(layers))]


class NestedModel(Model):
    """The ids are those of a graph with one worker that is never saved, checked at each batch."""

    def __init__(self, max_size):
        super().__init__("leiden")
        self._leiden, self.levels = Graph(1, algorithm="leiden", max_size=max_size), Levels()
        self.trees = [{}]
        """After each batch, from 0 on."""

    def _label(self, before):
        self.levels.check(self._leiden, self.edges)
        self.trees.append(self.levels.tree)
        membership = dict(self._leiden.membership().iter_rows())
        assert membership.keys() == self.users
        return membership
