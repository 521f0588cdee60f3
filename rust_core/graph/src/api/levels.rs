//! Publishes and saves the tree of an algorithm that has levels.

use crate::algorithm::{Batch, Divided, Levels, Naming, Shared};
use crate::membership::{Change, Flow, Moves, Stats, Tree, TreeRow, VertexOrder};
use crate::store::VertexState;

/// Publishes the smallest communities, the tree and `stats` at one instant.
pub(super) fn settle<S: VertexState>(
    levels: &mut dyn Levels<S>,
    batch: &Batch<S>,
    moves: &Moves,
    (Shared { table, .. }, mut stats): (&Shared, Stats),
    (order, finds_events): (&dyn VertexOrder, bool),
) -> (Vec<Change>, Vec<Flow>, Vec<TreeRow>) {
    let naming = Naming { table, order, last_id: &mut stats.last_id };
    let Divided { changes, rows } = levels.divide(batch, moves, naming);
    let mut writer = table.lock();
    let rows = writer.tree.news(rows.into_iter(), stats.batch);
    let flows = if finds_events { writer.flows_in_tree(&changes) } else { Vec::new() };
    writer.stats = stats;
    writer.change_tree(&rows);
    table.publish(&mut writer, &changes);
    (changes, flows, rows)
}

/// Appends four words for each row, in order of id, and then the number of rows.
pub(super) fn save(tree: &Tree, words: &mut Vec<u64>) {
    let mut rows: Vec<_> = tree.rows().collect();
    rows.sort_unstable_by_key(|row| row.id);
    for TreeRow { id, parent, level, size, changed } in rows {
        words.extend([id, parent, u64::from(level) << 32 | u64::from(size), changed]);
    }
    words.push(tree.len() as u64);
}

/// Takes off the end of `words` what `save` appended.
pub(super) fn take_rows(words: &mut &[u64], stats: Stats) -> Result<Vec<TreeRow>, &'static str> {
    const MALFORMED: &str = "its tree of communities is malformed";
    let length = words.split_off_last().and_then(|&count| (count as usize).checked_mul(4));
    let start = length.and_then(|length| words.len().checked_sub(length)).ok_or(MALFORMED)?;
    let row = |&[id, parent, both, changed]: &[u64; 4]| TreeRow {
        id,
        parent,
        level: (both >> 32) as u32,
        size: both as u32,
        changed,
    };
    let rows: Vec<_> = words[start..].as_chunks().0.iter().map(row).collect();
    *words = &words[..start];
    let fits = |row: &TreeRow| {
        (1..=stats.last_id).contains(&row.id) && row.size > 0 && row.changed <= stats.batch
    };
    let is_sound = rows.is_sorted_by(|a, b| a.id < b.id) && rows.iter().all(fits);
    is_sound.then_some(rows).ok_or(MALFORMED)
}
