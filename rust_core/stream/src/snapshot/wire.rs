//! Little-endian fields within a section.

use super::error::{SnapshotError, damaged};

#[derive(Default)]
pub struct SectionWriter(pub Vec<u8>);

impl SectionWriter {
    pub fn array<const N: usize>(&mut self, value: [u8; N]) {
        self.0.extend_from_slice(&value);
    }

    pub fn u32(&mut self, value: u32) {
        self.array(value.to_le_bytes());
    }

    pub fn u64(&mut self, value: u64) {
        self.array(value.to_le_bytes());
    }

    pub fn i64(&mut self, value: i64) {
        self.array(value.to_le_bytes());
    }

    pub fn bytes(&mut self, value: &[u8]) {
        self.u64(value.len() as u64);
        self.0.extend_from_slice(value);
    }
}

pub struct SectionReader<'a>(&'a [u8]);

impl<'a> SectionReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], SnapshotError> {
        let (value, rest) = self.0.split_first_chunk().ok_or_else(ends_early)?;
        self.0 = rest;
        Ok(*value)
    }

    pub fn u32(&mut self) -> Result<u32, SnapshotError> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, SnapshotError> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn i64(&mut self) -> Result<i64, SnapshotError> {
        self.array().map(i64::from_le_bytes)
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], SnapshotError> {
        let length = usize::try_from(self.u64()?).map_err(damaged)?;
        self.0.split_off(..length).ok_or_else(ends_early)
    }
}

fn ends_early() -> SnapshotError {
    damaged("a section ends early")
}
