//! Formats that describe a whole graph, and not one event to a record.
//!
//! An edge may name a node that is declared later, so such a file is read whole. Any fault in it
//! refuses the file.

mod gml;
mod grids;
mod listing;
mod node_link;
mod sections;
mod xml;

pub(crate) use gml::is_gml;
pub(crate) use grids::{LIST_MARKS, is_metis};
use listing::Listing;
pub(crate) use listing::is_nonzero;
pub(crate) use xml::root_name;

use super::framing::line_at;
use crate::plan::{GraphFormat, Plan};
use crate::{Chunk, InputError, Options, words};

pub(crate) const CODE_PAGE_NOTE: &str =
    "not UTF-8, so read as Windows-1252; --encoding names another code page";

/// The most of a file that is read whole.
const MAX_GRAPH_BYTES: usize = 2 << 30;
const SAMPLE_NODES: usize = 4000;

impl GraphFormat {
    pub fn name(self) -> &'static str {
        match self {
            Self::GraphMl => "GraphML",
            Self::Gexf => "GEXF",
            Self::Gml => "GML",
            Self::NodeLink => "node-link JSON",
            Self::Pajek => "Pajek",
            Self::Dimacs => "DIMACS",
            Self::Gdf => "GDF",
            Self::Metis => "METIS",
            Self::Sif(_) => "SIF",
            Self::Adjacency(_) => "an adjacency list",
            Self::Matrix(_) => "an adjacency matrix",
        }
    }

    fn read(self, text: &str, options: &Options) -> Result<Listing, InputError> {
        let mut listing = Listing::new(text.len(), options);
        match self {
            Self::GraphMl | Self::Gexf => xml::read(text, self == Self::Gexf, &mut listing),
            Self::Gml => gml::read(text, &mut listing),
            Self::NodeLink => node_link::read(text, &mut listing),
            Self::Pajek => sections::pajek(text, &mut listing),
            Self::Dimacs => sections::dimacs(text, &mut listing),
            Self::Gdf => sections::gdf(text, &mut listing),
            Self::Metis => grids::metis(text, &mut listing),
            Self::Sif(grid) => grid.sif(text, &mut listing),
            Self::Adjacency(grid) => grid.adjacency(text, &mut listing),
            Self::Matrix(grid) => grid.matrix(text, &mut listing),
        }
        .and_then(|()| listing.check_weights())
        .map_err(|why| InputError(format!("read as {}, {why}", self.name())))?;
        Ok(listing)
    }
}

pub(crate) struct GraphReader {
    format: GraphFormat,
    allows_code_page: bool,
    options: Options,
    listing: Option<Listing>,
}

impl GraphReader {
    pub fn new(format: GraphFormat, plan: &Plan) -> Self {
        Self {
            format,
            allows_code_page: plan.allows_code_page,
            options: plan.options.clone(),
            listing: None,
        }
    }

    pub fn is_read(&self) -> bool {
        self.listing.is_some()
    }

    pub fn check_size(bytes: usize) -> Result<(), InputError> {
        if bytes > MAX_GRAPH_BYTES {
            return Err(InputError(format!(
                "a file of this format is read whole, up to {} GiB; save the graph as an edge list",
                MAX_GRAPH_BYTES >> 30
            )));
        }
        Ok(())
    }

    /// Gives clauses that say what was understood.
    pub fn read(
        &mut self,
        bytes: &[u8],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<String>, InputError> {
        let text = match str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) if self.allows_code_page => {
                warnings.push(CODE_PAGE_NOTE.into());
                encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0
            }
            Err(error) => {
                let line = line_at(bytes, error.valid_up_to());
                return Err(InputError(format!(
                    "line {line}: not valid UTF-8 (--encoding names a code page)"
                )));
            }
        };
        let listing = self.listing.insert(self.format.read(&text, &self.options)?);
        if let GraphFormat::Sif(grid) | GraphFormat::Adjacency(grid) = self.format {
            warnings.extend(grid.false_blank(&text));
        }
        let understood = format!("{} with {}", self.format.name(), listing.finish());
        warnings.extend(words::near_twins(listing.names().take(SAMPLE_NODES)));
        Ok(vec![understood])
    }

    /// Up to `size` events, from the `start`th on.
    pub fn chunk(&self, start: usize, size: usize) -> Chunk {
        self.listing.as_ref().map(|listing| listing.chunk(start, size)).unwrap_or_default()
    }
}
