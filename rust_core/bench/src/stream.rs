//! The files through which `scripts/benchmarks` hands over a stream and gets back an answer.
//!
//! A stream is little-endian `u32`: the numbers of users and of starting edges, those edges as
//! pairs, and then events as triples. Users count from 0. An answer is one `u64` for each user,
//! equal for users in one community, and 0 for a removed one.

pub const FOLLOW: u32 = 0;
pub const UNFOLLOW: u32 = 1;

pub struct Stream {
    pub users: u32,
    pub edges: Vec<[u32; 2]>,
    /// An operation and two users.
    pub events: Vec<[u32; 3]>,
}

impl Stream {
    pub fn read(path: &str) -> std::io::Result<Self> {
        let bytes = std::fs::read(path)?;
        let words: Vec<u32> =
            bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
        let (edges, events) = words[2..].split_at(2 * words[1] as usize);
        Ok(Self {
            users: words[0],
            edges: edges.as_chunks().0.to_vec(),
            events: events.as_chunks().0.to_vec(),
        })
    }
}

pub fn write_answer(path: &str, labels: impl Iterator<Item = u64>) -> std::io::Result<()> {
    std::fs::write(path, labels.flat_map(u64::to_le_bytes).collect::<Vec<_>>())
}
