//! The snapshot file: named sections behind a version, with a checksum.
//!
//! Numbers are little-endian. Every version begins with the same twelve bytes, and ends
//! with the same checksum, so that damage is never taken for a newer version.
//!
//! ```text
//! "LIVESCC\0"  version: u32
//! for each section:  name length: u64  name  length: u64  bytes
//! XXH3-64 of all the above: u64
//! ```

mod error;
mod undo;
mod wire;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use livescc_graph::GraphError;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

pub use self::error::{SnapshotError, VERSION, damaged};
pub use self::undo::{Sliced, TableCapture, UndoLog};
pub use self::wire::{SectionReader, SectionWriter};

const MAGIC: &[u8; 8] = b"LIVESCC\0";

type Deferred = Box<dyn FnOnce(&mut Snapshot) -> Result<(), GraphError> + Send>;

type Beside = Box<dyn FnOnce(&Path, &mut Snapshot) -> io::Result<u64> + Send>;

/// The state at one instant, to be written from any thread.
#[derive(Default)]
pub struct Snapshot {
    sections: Vec<(&'static str, Vec<u8>)>,
    deferred: Vec<Deferred>,
    /// Kept, so that a second try cannot write the other sections alone.
    failure: Option<GraphError>,
    beside: Option<Beside>,
    /// Until `beside` has succeeded.
    lacks_part: bool,
}

impl Snapshot {
    /// Takes the place of any section of that name.
    pub fn add(&mut self, name: &'static str, bytes: Vec<u8>) {
        self.sections.retain(|(other, _)| *other != name);
        self.sections.push((name, bytes));
    }

    /// Leaves `add_sections` to the thread that writes, so that batches need not wait for it.
    pub fn defer(
        &mut self,
        add_sections: impl FnOnce(&mut Self) -> Result<(), GraphError> + Send + 'static,
    ) {
        self.deferred.push(Box::new(add_sections));
    }

    /// Has `write_part` write a file beside the snapshot's path, and add the sections that go with
    /// it, before the snapshot is written. It returns that file's length.
    pub fn add_beside(
        &mut self,
        write_part: impl FnOnce(&Path, &mut Self) -> io::Result<u64> + Send + 'static,
    ) {
        self.beside = Some(Box::new(write_part));
        self.lacks_part = true;
    }

    fn complete(&mut self) -> io::Result<()> {
        while let Some(add_sections) = self.deferred.pop() {
            self.failure = add_sections(self).err().or(self.failure.take());
        }
        self.failure.as_ref().map_or(Ok(()), |failure| Err(io::Error::other(failure.to_string())))
    }

    /// Returns the number of bytes written.
    pub fn write_to(&mut self, mut out: impl Write) -> io::Result<u64> {
        self.complete()?;
        if self.lacks_part {
            return Err(io::Error::other("the file beside the snapshot was not written"));
        }
        let (mut checksum, mut length) = (Xxh3::new(), 0);
        let mut put = |bytes: &[u8]| {
            checksum.update(bytes);
            length += bytes.len() as u64;
            out.write_all(bytes)
        };
        put(MAGIC)?;
        put(&VERSION.to_le_bytes())?;
        for (name, bytes) in &self.sections {
            for part in [name.as_bytes(), bytes] {
                put(&(part.len() as u64).to_le_bytes())?;
                put(part)?;
            }
        }
        out.write_all(&checksum.digest().to_le_bytes())?;
        Ok(length + 8)
    }

    /// Replaces `path` all at once and durably. Returns its length, with that of any part.
    pub fn write(&mut self, path: &Path) -> io::Result<u64> {
        // First, so that a slow disk does not prolong what batches must keep for it.
        self.complete()?;
        let mut length = 0;
        if let Some(write_part) = self.beside.take() {
            (length, self.lacks_part) = (write_part(path, self)?, false);
        }
        Ok(length + replace_file(path, |file| self.write_to(file))?)
    }
}

/// Replaces `path` all at once and durably with what `write` puts in a `*.tmp` file beside it.
pub(crate) fn replace_file<T>(
    path: &Path,
    write: impl FnOnce(&File) -> io::Result<T>,
) -> io::Result<T> {
    static WRITES: AtomicU64 = AtomicU64::new(0);
    let mut draft = path.as_os_str().to_owned();
    let serial = WRITES.fetch_add(1, Ordering::Relaxed);
    draft.push(format!(".{}-{serial}.tmp", std::process::id()));
    let written = File::create(&draft).and_then(|file| {
        let result = write(&file)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        Ok(result)
    });
    let result = written.inspect_err(|_| drop(fs::remove_file(&draft)))?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
    Ok(result)
}

/// The sections of a snapshot whose checksum holds.
pub struct Sections<'a> {
    /// The file's format version, which says how each section is laid out.
    pub version: u32,
    sections: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> Sections<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, SnapshotError> {
        let (body, checksum) = file.split_last_chunk().ok_or_else(|| damaged("it is cut off"))?;
        let rest = body.strip_prefix(MAGIC).ok_or_else(|| damaged("it does not begin as one"))?;
        if xxh3_64(body) != u64::from_le_bytes(*checksum) {
            return Err(damaged("its checksum does not match"));
        }
        let mut reader = SectionReader::new(rest);
        let version = match reader.u32()? {
            version @ 1..=VERSION => version,
            version => return Err(SnapshotError::TooNew(version)),
        };
        let mut sections = Vec::new();
        while !reader.is_empty() {
            sections.push((reader.bytes()?, reader.bytes()?));
        }
        Ok(Self { version, sections })
    }

    pub fn get(&self, name: &str) -> Option<&'a [u8]> {
        self.sections.iter().find(|(found, _)| *found == name.as_bytes()).map(|(_, bytes)| *bytes)
    }

    /// Leaves the others.
    pub fn take(&mut self, name: &str) -> Option<&'a [u8]> {
        let section = self.get(name);
        self.sections.retain(|(found, _)| *found != name.as_bytes());
        section
    }

    pub fn require(&self, name: &str) -> Result<&'a [u8], SnapshotError> {
        self.get(name).ok_or_else(|| damaged(format!("it has no {name} section")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Snapshot {
        let mut snapshot = Snapshot::default();
        snapshot.add("graph", vec![1, 2, 3]);
        snapshot.add("position", Vec::new());
        snapshot
    }

    fn sample_bytes() -> Vec<u8> {
        let mut file = Vec::new();
        sample().write_to(&mut file).unwrap();
        file
    }

    #[test]
    fn sections_come_back_and_no_draft_stays() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("snapshot");
        let length = sample().write(&path).unwrap();
        let file = fs::read(&path).unwrap();
        assert_eq!(length, file.len() as u64);
        let sections = Sections::parse(&file).unwrap();
        assert_eq!(sections.get("graph"), Some(&[1, 2, 3][..]));
        assert_eq!(sections.get("position"), Some(&[][..]));
        assert_eq!(sections.get("window"), None);

        fs::create_dir(folder.path().join("taken")).unwrap();
        assert!(sample().write(&folder.path().join("taken")).is_err());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }

    #[test]
    fn a_section_that_could_not_be_made_fails_every_write() {
        let mut snapshot = sample();
        snapshot.defer(|_| Err(GraphError::Full));
        assert!((0..2).all(|_| snapshot.write_to(io::sink()).is_err()));
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_damage() {
        let file = sample_bytes();
        let is_damaged =
            |file: &[u8]| matches!(Sections::parse(file), Err(SnapshotError::Damaged(_)));
        assert!((0..file.len()).all(|length| is_damaged(&file[..length])));
        for bit in 0..8 * file.len() {
            let mut flipped = file.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(is_damaged(&flipped), "bit {bit}");
        }
    }

    #[test]
    fn a_later_version_is_not_called_damage() {
        let mut file = sample_bytes();
        file.truncate(file.len() - 8);
        file[MAGIC.len()] += 1;
        file.extend(xxh3_64(&file).to_le_bytes());
        assert!(
            matches!(Sections::parse(&file), Err(SnapshotError::TooNew(version)) if version == VERSION + 1)
        );
    }
}
