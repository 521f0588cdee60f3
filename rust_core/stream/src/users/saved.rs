//! How a section of a snapshot refers to users: it lists the ids that it uses, and then gives
//! each by its `u32` place in that list.

use livescc_graph::VertexId;

use super::table::{Editor, FrozenIds};
use crate::ids::UserId;
use crate::snapshot::{SectionReader, SectionWriter, SnapshotError, damaged};

/// The users that a section has referred to so far.
#[derive(Default)]
pub struct SavedIds {
    vertices: Vec<VertexId>,
    /// For each vertex, its place counted from 1, or 0.
    places: Vec<u32>,
}

impl SavedIds {
    /// The vertex's place in the list, to which it is added if need be.
    #[inline]
    pub fn index(&mut self, vertex: VertexId) -> u32 {
        if vertex as usize >= self.places.len() {
            self.places.resize(vertex as usize + 1, 0);
        }
        let place = &mut self.places[vertex as usize];
        if *place == 0 {
            self.vertices.push(vertex);
            *place = self.vertices.len() as u32;
        }
        *place - 1
    }

    pub fn save(&self, users: &FrozenIds, out: &mut SectionWriter) {
        out.u64(self.vertices.len() as u64);
        for &vertex in &self.vertices {
            out.bytes(users.id(vertex).spell(&mut itoa::Buffer::new()).as_bytes());
        }
    }
}

/// The vertex of each listed user. One that is neither in the graph nor held by the end of the next
/// batch is freed.
pub struct LoadedIds(pub Vec<VertexId>);

impl LoadedIds {
    pub fn load(saved: &mut SectionReader<'_>, users: &mut Editor) -> Result<Self, SnapshotError> {
        let (mut vertices, mut listed) = (Vec::new(), SavedIds::default());
        for place in 0..saved.u64()? {
            let text = str::from_utf8(saved.bytes()?).map_err(damaged)?;
            let vertex = users.enter(UserId::parse(text).map_err(damaged)?).map_err(damaged)?;
            if u64::from(listed.index(vertex)) != place {
                return Err(damaged("an id is listed twice"));
            }
            vertices.push(vertex);
        }
        Ok(Self(vertices))
    }

    /// Reads one reference to the list.
    pub fn vertex(&self, saved: &mut SectionReader<'_>) -> Result<VertexId, SnapshotError> {
        self.0.get(saved.u32()? as usize).copied().ok_or_else(|| damaged("an unlisted id is used"))
    }
}
