//! GraphML and GEXF, which list nodes and edges alike. No entity is ever declared or fetched.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::listing::{Listing, Reading, at_byte};

/// The name of the outermost element, if the text gets that far.
pub(crate) fn root_name(text: &str) -> Option<String> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => {
                return Some(tag.local_name().as_ref().to_owned());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

pub(super) fn read(text: &str, is_gexf: bool, listing: &mut Listing) -> Reading {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document { is_gexf, ..Document::default() };
    document
        .read(&mut reader, listing)
        .map_err(|why| at_byte(text, reader.buffer_position() as usize, why))
}

#[derive(Default)]
struct Document {
    is_gexf: bool,
    depth: usize,
    /// Whether edges hold both ways, for each graph that is open. A node may hold a graph.
    graphs: Vec<bool>,
    has_graph: bool,
    /// The key of the data that holds a node's name.
    name_key: Option<String>,
    /// The open node, if a tool has made up its id.
    unnamed_node: Option<String>,
    /// The keys, or GEXF's attributes, that hold weights. networkx has one for each type.
    weight_keys: Vec<String>,
    default_weight: Option<String>,
    /// The element that is open, if it is an edge or such a key.
    within: Option<&'static str>,
    /// GEXF is declaring the attributes of nodes.
    is_about_nodes: bool,
}

impl Document {
    fn read(&mut self, reader: &mut Reader<&[u8]>, listing: &mut Listing) -> Reading {
        loop {
            match reader.read_event().map_err(|error| error.to_string())? {
                // Data may hold any XML at all, such as a drawing with nodes of its own.
                Event::Start(tag) if tag.local_name().as_ref() == "data" => {
                    let content =
                        reader.read_text(tag.name()).map_err(|error| error.to_string())?;
                    if let (Some(id), Some(key)) = (&self.unnamed_node, &self.name_key)
                        && attribute(&tag, "key")?.as_deref() == Some(key)
                    {
                        listing.label(id, &plain_text(content.trim())?)?;
                    } else if self.holds_weight(&tag, "key")? {
                        listing.weigh(Some(&plain_text(content.trim())?))?;
                    }
                }
                Event::Start(tag)
                    if self.within == Some("key") && tag.local_name().as_ref() == "default" =>
                {
                    let content =
                        reader.read_text(tag.name()).map_err(|error| error.to_string())?;
                    self.default_weight = Some(content.trim().into());
                }
                Event::Start(tag) => {
                    self.depth += 1;
                    self.open(&tag, listing)?;
                }
                Event::End(tag) => {
                    self.depth = self.depth.saturating_sub(1);
                    self.unnamed_node.take_if(|_| tag.local_name().as_ref() == "node");
                    self.within.take_if(|_| {
                        matches!(tag.local_name().as_ref(), "edge" | "key" | "attribute")
                    });
                    self.graphs.pop_if(|_| tag.local_name().as_ref() == "graph");
                }
                Event::Eof if self.depth > 0 => return Err("the file is cut off".into()),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }

    fn holds_weight(&self, tag: &BytesStart<'_>, key: &str) -> Reading<bool> {
        Ok(self.within == Some("edge")
            && !self.weight_keys.is_empty()
            && attribute(tag, key)?.is_some_and(|key| self.weight_keys.iter().any(|it| *it == key)))
    }

    fn open(&mut self, tag: &BytesStart<'_>, listing: &mut Listing) -> Reading {
        let required = |name| attribute(tag, name)?.ok_or_else(|| format!("there is no {name}"));
        match tag.local_name().as_ref() {
            "graph" if self.has_graph && self.graphs.is_empty() => {
                return Err("a second graph begins; save each in a file of its own".into());
            }
            "graph" => {
                let name = if self.is_gexf { "defaultedgetype" } else { "edgedefault" };
                // In GEXF that is the standard's default, and in GraphML what readers assume.
                self.graphs.push(attribute(tag, name)?.as_deref() != Some("directed"));
                self.has_graph = true;
            }
            "key" if attribute(tag, "for")?.as_deref() == Some("node") => {
                let name = attribute(tag, "attr.name")?.unwrap_or_default();
                if name == "name" || (name == "label" && self.name_key.is_none()) {
                    self.name_key = Some(required("id")?.into_owned());
                }
            }
            "attributes" if listing.weight_name.is_some() => {
                self.is_about_nodes = attribute(tag, "class")?.as_deref() == Some("node");
            }
            "key" | "attribute" if listing.weight_name.is_some() && !self.is_about_nodes => {
                let name = attribute(tag, if self.is_gexf { "title" } else { "attr.name" })?;
                let is_of_graph = attribute(tag, "for")?.as_deref() == Some("graph");
                if name.is_some_and(|name| listing.is_weight(&name)) && !is_of_graph {
                    self.weight_keys.push(required("id")?.into());
                    self.within = Some("key");
                }
            }
            "attvalue" if self.holds_weight(tag, "for")? => {
                listing.weigh(attribute(tag, "value")?.as_deref())?;
            }
            "node" => {
                let id = required("id")?;
                listing.node(&id)?;
                let is_made_up =
                    id.strip_prefix('n').is_some_and(|rest| rest.parse::<u64>().is_ok());
                self.unnamed_node = is_made_up.then(|| id.into_owned());
            }
            "edge" => {
                let own = attribute(tag, if self.is_gexf { "type" } else { "directed" })?;
                let is_mutual = match own.as_deref() {
                    Some("true" | "1" | "directed") => false,
                    Some("false" | "0" | "undirected" | "mutual") => true,
                    _ => *self.graphs.last().ok_or("an edge stands outside any graph")?,
                };
                listing.edge(&required("source")?, &required("target")?, is_mutual)?;
                self.within = Some("edge");
                listing.weigh(self.default_weight.as_deref())?;
                if self.is_gexf && listing.is_weight("weight") {
                    listing.weigh(attribute(tag, "weight")?.as_deref())?;
                }
            }
            "hyperedge" => return Err("a hyperedge is no follow".into()),
            _ => {}
        }
        Ok(())
    }
}

fn attribute<'a>(tag: &'a BytesStart<'_>, name: &str) -> Reading<Option<Cow<'a, str>>> {
    let found = tag.try_get_attribute(name).map_err(|error| error.to_string())?;
    let value = found.map(|found| found.normalized_value(XmlVersion::Implicit1_0));
    value.transpose().map_err(|error| error.to_string())
}

fn plain_text(content: &str) -> Reading<Cow<'_, str>> {
    match content.strip_prefix("<![CDATA[").and_then(|rest| rest.strip_suffix("]]>")) {
        Some(text) => Ok(text.into()),
        None => quick_xml::escape::unescape(content).map_err(|error| error.to_string()),
    }
}
