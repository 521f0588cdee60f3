//! Ids of several kinds, as when accounts are linked by their devices and cards.
//!
//! The records are decoded once for each column of followees, as if it were the only one. Here
//! those chunks are joined record by record, and each id gets its kind before it: `device_id:7`.

use std::fmt::Write;
use std::ops::Range;

use super::builder::Builder;
use crate::batch::reject::Fault;
use crate::events::Event;
use crate::ids::{IdError, MAX_ID_BYTES, UserId};
use crate::{Cause, ChangeKind, Chunk, Extra, Reject};

/// One builder for each column of followees.
pub(crate) fn join<'a>(columns: impl Iterator<Item = Builder<'a>>) -> Chunk {
    let mut columns: Vec<_> = columns.collect();
    if columns[0].options.bipartite { with_kinds(columns) } else { columns.swap_remove(0).chunk }
}

fn with_kinds(mut columns: Vec<Builder<'_>>) -> Chunk {
    for column in &mut columns {
        column.begin_record(0);
    }
    let (first, kinds) = (&columns[0], &columns[0].options.kinds);
    let mut joined = first.chunk.pick(0..0);
    joined.doubt = columns.iter().find_map(|column| column.chunk.doubt.clone());
    let mut ids = [String::new(), String::new()];
    for record in 0..first.starts.len() - 1 {
        let parts = columns.iter().zip(&kinds[1..]).enumerate().map(|(at, (column, kind))| Part {
            chunk: &column.chunk,
            events: column.starts[record][0]..column.starts[record + 1][0],
            rejects: &column.chunk.rejects[column.starts[record][1]..column.starts[record + 1][1]],
            kinds: [&kinds[0], kind],
            is_first: at == 0,
        });
        let own = parts.clone().find_map(|part| part.rejects.first().cloned());
        let too_long = || parts.clone().find_map(|part| part.too_long());
        if let Some(rejected) = own.or_else(|| Some((first.input.reject)(record, too_long()?))) {
            joined.rejects.push(rejected);
            continue;
        }
        let has_links = parts.clone().any(|part| part.events().any(|it| it.op.is_edge()));
        parts.for_each(|part| part.add_to(&mut joined, has_links, &mut ids));
    }
    joined.latest = columns.iter().filter_map(|column| column.chunk.latest).max();
    joined
}

/// What one column has made of one record.
struct Part<'a> {
    chunk: &'a Chunk,
    events: Range<usize>,
    rejects: &'a [Reject],
    kinds: [&'a str; 2],
    is_first: bool,
}

impl Part<'_> {
    fn events(&self) -> impl Iterator<Item = Event<'_>> {
        self.events.clone().map(|index| self.chunk.events.get(index))
    }

    fn too_long(&self) -> Option<Fault> {
        let ids = self.events().flat_map(|it| [it.first, it.second].into_iter().zip(self.kinds));
        let mut lengths =
            ids.map(|(id, kind)| kind.len() + 1 + id.spell(&mut itoa::Buffer::new()).len());
        let error = IdError::TooLong(lengths.find(|&length| length > MAX_ID_BYTES)?);
        Some(Cause::BadId.because(format!("with its column's name before it, {error}")))
    }

    fn add_to(&self, joined: &mut Chunk, has_links: bool, ids: &mut [String; 2]) {
        let chunk = self.chunk;
        for (index, event) in self.events.clone().zip(self.events()) {
            let found = chunk.extras.binary_search_by_key(&index, |(at, _)| *at).ok();
            let extra = found.map(|found| self.typed(chunk.extras[found].1.clone()));
            // Each column has these, and one will do. A user with a link needs no event of its own.
            let is_of_record = !event.op.is_edge()
                || matches!(&extra, Some(Extra::Row(row)) if row.kind == ChangeKind::Truncate);
            if (is_of_record && !self.is_first) || (!event.op.is_edge() && has_links) {
                continue;
            }
            for ((text, kind), id) in
                ids.iter_mut().zip(self.kinds).zip([event.first, event.second])
            {
                text.clear();
                write!(text, "{kind}:{id}").expect("a string takes any write");
            }
            let second = if event.op.is_edge() { UserId::Text(&ids[1]) } else { event.second };
            joined.extras.extend(extra.map(|extra| (joined.events.len(), extra)));
            joined.times.extend(chunk.times.get(index));
            joined.weights.extend(chunk.weights.get(index));
            joined.events.push(Event { op: event.op, first: UserId::Text(&ids[0]), second });
        }
    }

    /// A table's row is remembered once for each of its links.
    fn typed(&self, mut extra: Extra) -> Extra {
        if let Extra::Row(row) = &mut extra {
            for key in [&mut row.key, &mut row.exported_as].into_iter().flatten() {
                *key = key.and(self.kinds[1]);
            }
            // An id that is too long was never a user.
            row.replaces = row.replaces.take().and_then(|old| {
                let typed = [0, 1].map(|end| format!("{}:{}", self.kinds[end], old[end]));
                typed.iter().all(|id| id.len() <= MAX_ID_BYTES).then(|| typed.into())
            });
        }
        extra
    }
}
