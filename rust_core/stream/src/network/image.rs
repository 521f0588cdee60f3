//! A whole network as bytes: the `graph` section of a snapshot, which gives it its version.
//!
//! Little-endian. Five `u64`: the batch, the last community id, and the numbers of slots, edges
//! and bytes of text. For each slot, a `u64` community id (0 if the slot is free). For each slot,
//! a `u64` user: its number, or `TEXT` plus a length. For each slot, a `u32` out-degree. For each
//! edge, the `u32` slot of its followee, from 1. Then the text of the users, one after another.
//! With weights, the number of edges has `WEIGHTED` added, and an `f64` for each precedes the text.
//!
//! Under `scc` that is all. Under any other algorithm there follow its name in eight bytes, padded
//! with zeros, its resolution as an `f64`, and the `u64` words that the algorithm saved. The
//! first of a heuristic's is its revision. With a size limit, the name ends in `+`, and the limit
//! comes as a `u64` before those words.

use std::sync::Arc;

use crossbeam_epoch::pin;
use livescc_graph::{Adjacency, AlgorithmKind, Graph, GraphError, Image};

use super::{Network, Result};
use crate::ids::UserId;
use crate::users::{FrozenIds, UserTable};

const TEXT: u64 = 1 << 63;
const WEIGHTED: u64 = 1 << 63;
const CUT_OFF: GraphError = GraphError::Damaged("it is cut off");
const BAD_USER: GraphError = GraphError::Damaged("a user id is malformed or repeated");

impl Network {
    /// Updates wait while the graph is copied. Queries do not.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (mut image, users) =
            self.graph.exclusive(|graph| Ok((graph.image(), self.freeze_ids())))?;
        let edges = std::mem::take(&mut image.edges);
        let (edge_count, mut edges) = (edges.heads.len() as u64, Some(edges));
        encode(&image, &users, edge_count, || Ok(edges.take()))
    }

    /// Like `to_bytes`, but it copies only the community ids now. The result copies the rest as it
    /// was, on any thread. Until then the network may take batches, but no single updates.
    pub fn capture(self: &Arc<Self>) -> Result<impl FnOnce() -> Result<Vec<u8>> + Send + use<>> {
        self.graph.exclusive(|graph| {
            let (image, edges) =
                (graph.image_without_edges(), self.captures.begin(graph, self.graph.is_weighted()));
            let (users, edge_count) = (self.freeze_ids(), self.stats()?.edges);
            let network = Arc::clone(self);
            Ok(move || encode(&image, &users, edge_count, || edges.next_slice(&network.graph)))
        })
    }

    /// Checks all that it reads, down to the ids fitting the edges.
    pub fn from_bytes(mut bytes: &[u8], workers: usize) -> Result<Self> {
        let rest = &mut bytes;
        let [batch, last_id, slots, edges, text_bytes] = words(rest, 5, u64::from_le_bytes)?[..]
        else {
            return Err(CUT_OFF);
        };
        let (is_weighted, edges) = (edges >= WEIGHTED, edges % WEIGHTED);
        let ids = words(rest, slots, u64::from_le_bytes)?;
        let users = words(rest, slots, u64::from_le_bytes)?;
        let degrees = words(rest, slots, u32::from_le_bytes)?;
        let heads = words(rest, edges, u32::from_le_bytes)?;
        let weights = words(rest, if is_weighted { edges } else { 0 }, f64::from_le_bytes)?;
        let text = rest.split_off(..text_bytes as usize).ok_or(CUT_OFF)?;
        let (kind, algorithm) = read_algorithm(rest)?;
        let table = restore_table(&ids, &users, str::from_utf8(text).map_err(|_| BAD_USER)?)?;
        let image = Image {
            kind,
            is_weighted,
            batch,
            last_id,
            ids,
            edges: Adjacency { degrees, heads, weights },
            algorithm,
        };
        let graph = Graph::restore(&image, workers)?;
        Ok(Self::assemble(graph, table))
    }
}

/// `next_slice` gives the edges of the image's vertices in turn.
pub(super) fn encode(
    image: &Image,
    users: &FrozenIds,
    edge_count: u64,
    mut next_slice: impl FnMut() -> Result<Option<Adjacency>>,
) -> Result<Vec<u8>> {
    let Image { kind, is_weighted, batch, last_id, ref ids, ref algorithm, .. } = *image;
    // Free vertices get no slot, so that removed users take no room.
    let present = || ids.iter().zip(1..).filter(|&(&id, _)| id != 0);
    let (mut slots, mut count, mut text_bytes) = (vec![0u32; ids.len() + 1], 0, 0);
    for (_, vertex) in present() {
        count += 1;
        slots[vertex as usize] = count as u32;
        text_bytes += text_of(users.id(vertex)).len();
    }
    let heads_end = 40 + 20 * count + 4 * edge_count as usize;
    let weights_end = heads_end + if is_weighted { 8 * edge_count as usize } else { 0 };
    let mut bytes = Vec::with_capacity(weights_end + text_bytes + 8 * (3 + algorithm.len()));
    let edges_word = edge_count | if is_weighted { WEIGHTED } else { 0 };
    let header = [batch, last_id, count as u64, edges_word, text_bytes as u64];
    let user_words = present().map(|(_, vertex)| match users.id(vertex) {
        UserId::Text(text) => TEXT | text.len() as u64,
        UserId::Number(number) => number,
    });
    let words = header.into_iter().chain(present().map(|(&id, _)| id)).chain(user_words);
    words.for_each(|word| bytes.extend_from_slice(&word.to_le_bytes()));

    let (degrees_start, mut own_slots) = (bytes.len(), slots[1..].iter());
    bytes.resize(degrees_start + 4 * count, 0);
    let mut all_weights = Vec::with_capacity((weights_end - heads_end) / 8);
    while let Some(Adjacency { degrees, mut heads, mut weights }) = next_slice()? {
        for (degree, &slot) in degrees.iter().zip(&mut own_slots).filter(|it| *it.1 != 0) {
            let place = degrees_start + 4 * (slot as usize - 1);
            bytes[place..place + 4].copy_from_slice(&degree.to_le_bytes());
        }
        if count < ids.len() {
            heads.iter_mut().for_each(|head| *head = slots[*head as usize]);
        }
        bytes.extend(heads.iter().flat_map(|head| head.to_le_bytes()));
        all_weights.append(&mut weights);
    }
    bytes.extend(all_weights.into_iter().flat_map(f64::to_le_bytes));
    assert_eq!(bytes.len(), weights_end, "a single update changed the graph during a capture");

    present().for_each(|(_, vertex)| bytes.extend(text_of(users.id(vertex)).as_bytes()));
    if kind != AlgorithmKind::Scc {
        let name = kind.name().to_owned() + kind.max_size().map_or("", |_| "+");
        bytes.extend(format!("{name:\0<8}").bytes().chain(kind.resolution().to_le_bytes()));
        bytes.extend(kind.max_size().into_iter().flat_map(|it| u64::from(it).to_le_bytes()));
        bytes.extend(algorithm.iter().flat_map(|word| word.to_le_bytes()));
    }
    Ok(bytes)
}

fn text_of(user: UserId<'_>) -> &str {
    if let UserId::Text(text) = user { text } else { "" }
}

fn read_algorithm(bytes: &[u8]) -> Result<(AlgorithmKind, Vec<u64>)> {
    match bytes.as_chunks::<8>() {
        ([], []) => Ok(Default::default()),
        ([name, resolution, words @ ..], []) => {
            let (name, resolution) =
                (String::from_utf8_lossy(name), f64::from_le_bytes(*resolution));
            let (name, mut words) =
                (name.trim_end_matches('\0'), words.iter().map(|&word| u64::from_le_bytes(word)));
            let kind = match name.strip_suffix('+') {
                None => AlgorithmKind::parse(name, resolution),
                Some(name) => {
                    let limit = words.next().and_then(|it| it.try_into().ok()).unwrap_or(0);
                    AlgorithmKind::parse(name, resolution).and_then(|it| it.with_max_size(limit))
                }
            };
            let kind = kind.map_err(|_| GraphError::Damaged("its algorithm is unknown"))?;
            let words: Vec<_> = words.collect();
            match (words.first(), kind.revision()) {
                (Some(&saved), Some(known)) if saved > known.into() => {
                    Err(GraphError::LaterRevision { saved, known })
                }
                _ => Ok((kind, words)),
            }
        }
        _ => Err(GraphError::Damaged("its length is not the one that it states")),
    }
}

fn words<T, const N: usize>(
    rest: &mut &[u8],
    count: u64,
    read: impl Fn([u8; N]) -> T,
) -> Result<Vec<T>> {
    let taken = (count as usize).checked_mul(N).and_then(|length| rest.split_off(..length));
    Ok(taken.ok_or(CUT_OFF)?.as_chunks().0.iter().map(|&word| read(word)).collect())
}

fn restore_table(ids: &[u64], users: &[u64], mut text: &str) -> Result<UserTable> {
    let (table, guard) = (UserTable::with_room_for(ids.len()), &pin());
    let mut editor = table.edit(guard);
    let mut free = Vec::new();
    for ((&id, &user), vertex) in ids.iter().zip(users).zip(1..) {
        if id == 0 {
            free.push(editor.next_vertex()?);
            continue;
        }
        let user = if user < TEXT {
            UserId::Number(user)
        } else {
            let spelling;
            (spelling, text) = text.split_at_checked((user - TEXT) as usize).ok_or(BAD_USER)?;
            UserId::parse(spelling).map_err(|_| BAD_USER)?
        };
        if editor.enter_to_stay(user)? != vertex {
            return Err(BAD_USER);
        }
    }
    editor.give_back(free);
    drop(editor);
    Ok(table)
}
