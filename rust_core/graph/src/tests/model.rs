//! The oracle: plain sets, Kosaraju's algorithm, and the id rule as it is written.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::{AlgorithmKind, Change, CommunityId, Merge, NetEffect, Part, Split, Update, VertexId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Model {
    /// Whether directions are ignored.
    is_weak: bool,
    pub(crate) vertices: BTreeSet<VertexId>,
    pub(crate) edges: BTreeSet<(VertexId, VertexId)>,
    pub(crate) ids: BTreeMap<VertexId, CommunityId>,
    pub(crate) last_id: CommunityId,
    batch: u64,
}

impl Model {
    pub(crate) fn new(kind: AlgorithmKind) -> Self {
        Self { is_weak: kind != AlgorithmKind::Scc, ..Self::default() }
    }

    /// Applies a single update, and says whether the graph changed.
    pub(crate) fn update(&mut self, update: Update) -> bool {
        let changed = self.play(update);
        self.relabel(self.components());
        changed
    }

    pub(crate) fn apply(&mut self, updates: &[Update]) -> NetEffect {
        updates.iter().for_each(|&update| _ = self.play(update));
        self.batch += 1;
        self.relabel(self.components())
    }

    /// For a heuristic, whose groups no model can tell: takes them from `group_of`, and works out
    /// all else. Checks that each is connected.
    pub(crate) fn adopt(
        &mut self,
        updates: &[Update],
        group_of: impl Fn(VertexId) -> u64,
    ) -> NetEffect {
        updates.iter().for_each(|&update| _ = self.play(update));
        self.batch += 1;
        let mut inside = self.clone();
        inside.edges.retain(|&(tail, head)| group_of(tail) == group_of(head));
        let groups = inside.components();
        let distinct: BTreeSet<_> = groups.iter().map(|members| group_of(members[0])).collect();
        assert_eq!(distinct.len(), groups.len(), "a community is not connected");
        self.relabel(groups)
    }

    pub(crate) fn community_count(&self) -> u64 {
        self.ids.values().collect::<BTreeSet<_>>().len() as u64
    }

    fn play(&mut self, update: Update) -> bool {
        match update {
            Update::AddEdge(tail, head) => {
                self.vertices.extend([tail, head]);
                self.edges.insert((tail, head))
            }
            Update::Connect(tail, head) => {
                [tail, head].iter().all(|end| self.vertices.contains(end))
                    && self.edges.insert((tail, head))
            }
            Update::RemoveEdge(tail, head) => self.edges.remove(&(tail, head)),
            Update::AddVertex(vertex) => self.vertices.insert(vertex),
            Update::RemoveVertex(vertex) => {
                self.edges.retain(|&(tail, head)| tail != vertex && head != vertex);
                self.vertices.remove(&vertex)
            }
            Update::Nothing => false,
        }
    }

    /// Each sorted, and in the order of their first members.
    fn components(&self) -> Vec<Vec<VertexId>> {
        let end = self.vertices.last().map_or(0, |&last| last as usize + 1);
        let (mut heads, mut tails) = (vec![Vec::new(); end], vec![Vec::new(); end]);
        for &(tail, head) in &self.edges {
            heads[tail as usize].push(head);
            tails[head as usize].push(tail);
            if self.is_weak {
                heads[head as usize].push(tail);
                tails[tail as usize].push(head);
            }
        }
        let finish_order = |arcs: &mut [Vec<VertexId>], seen: &mut [bool], start: VertexId| {
            let mut visit = |vertex: VertexId| !std::mem::replace(&mut seen[vertex as usize], true);
            let (mut path, mut finished) =
                (Vec::from_iter(visit(start).then_some(start)), Vec::new());
            while let Some(&vertex) = path.last() {
                match arcs[vertex as usize].pop() {
                    Some(next) => path.extend(visit(next).then_some(next)),
                    None => finished.extend(path.pop()),
                }
            }
            finished
        };
        let mut seen = vec![false; end];
        let forward = |&start: &VertexId| finish_order(&mut heads, &mut seen, start);
        let finished: Vec<_> = self.vertices.iter().flat_map(forward).collect();
        seen.fill(false);
        let backward = |&start: &VertexId| finish_order(&mut tails, &mut seen, start);
        let mut groups: Vec<_> =
            finished.iter().rev().map(backward).filter(|group| !group.is_empty()).collect();
        groups.iter_mut().for_each(|group| group.sort_unstable());
        groups.sort();
        groups
    }

    pub(crate) fn relabel(&mut self, groups: Vec<Vec<VertexId>>) -> NetEffect {
        let before = std::mem::take(&mut self.ids);
        let mut old_sizes = BTreeMap::<CommunityId, u32>::new();
        before.values().for_each(|&id| *old_sizes.entry(id).or_default() += 1);
        // For each old community and each group: how many went there, and the first of them.
        let mut gifts = BTreeMap::<CommunityId, BTreeMap<usize, (u32, Reverse<VertexId>)>>::new();
        for (group, members) in groups.iter().enumerate() {
            for (member, old) in members.iter().filter_map(|member| before.get_key_value(member)) {
                gifts.entry(*old).or_default().entry(group).or_insert((0, Reverse(*member))).0 += 1;
            }
        }
        let (mut claims, mut givers) = (vec![None; groups.len()], vec![Vec::new(); groups.len()]);
        for (&id, shares) in &gifts {
            let (&heir, &(count, _)) = shares.iter().max_by_key(|&(_, share)| share).unwrap();
            claims[heir] = claims[heir].max(Some((count, Reverse(id))));
            for (&group, &(moved, _)) in shares {
                givers[group].push(Part { id, size: old_sizes[&id], moved });
            }
        }
        let mut report = NetEffect { batch: self.batch, ..NetEffect::default() };
        for ((members, claim), from) in groups.iter().zip(claims).zip(givers) {
            self.last_id += u64::from(claim.is_none());
            let id = claim.map_or(self.last_id, |(_, Reverse(id))| id);
            self.ids.extend(members.iter().map(|&member| (member, id)));
            report.merges.extend((from.len() > 1).then_some(Merge {
                id,
                size: members.len() as u32,
                from,
            }));
        }
        report.merges.sort_by_key(|merge| merge.id);
        for (&id, shares) in gifts.iter().filter(|(_, shares)| shares.len() > 1) {
            let part = |(&group, &(moved, _)): (&usize, &(u32, _))| Part {
                id: self.ids[&groups[group][0]],
                size: groups[group].len() as u32,
                moved,
            };
            let mut into: Vec<_> = shares.iter().map(part).collect();
            into.sort_by_key(|part| part.id);
            report.splits.push(Split { id, size: old_sizes[&id], into });
        }
        for &vertex in before.keys().chain(self.ids.keys()).collect::<BTreeSet<_>>() {
            let [old, new] = [&before, &self.ids].map(|ids| ids.get(&vertex).copied().unwrap_or(0));
            report.changes.extend((old != new).then_some(Change { vertex, old, new }));
        }
        report
    }
}
