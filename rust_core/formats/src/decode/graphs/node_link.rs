//! One JSON object with `nodes` and `links`, as networkx, D3, Gephi and graphology have it.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::listing::{Listing, Reading};

#[derive(Deserialize)]
struct JsonGraph<'a> {
    directed: Option<bool>,
    #[serde(default)]
    options: Value,
    #[serde(borrow)]
    nodes: Vec<JsonNode<'a>>,
    #[serde(borrow, alias = "edges")]
    links: Vec<JsonLink<'a>>,
}

/// The links once more, since weights may go by any name.
#[derive(Default, Deserialize)]
struct Attributes<'a> {
    #[serde(borrow, alias = "edges")]
    links: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct JsonNode<'a> {
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    name: Option<&'a RawValue>,
    #[serde(borrow)]
    key: Option<&'a RawValue>,
}

#[derive(Deserialize)]
struct JsonLink<'a> {
    #[serde(borrow, alias = "from")]
    source: &'a RawValue,
    #[serde(borrow, alias = "to")]
    target: &'a RawValue,
    #[serde(default)]
    undirected: Value,
}

pub(super) fn read(json: &str, listing: &mut Listing) -> Reading {
    let graph: JsonGraph<'_> = serde_json::from_str(json).map_err(|error| error.to_string())?;
    let reads_graphology = listing.rules.reads_graphology;
    let text = |value: &RawValue| {
        serde_json::from_str::<String>(value.get()).unwrap_or_else(|_| value.get().to_owned())
    };
    for (position, node) in graph.nodes.iter().enumerate() {
        match node.id.or(node.key.filter(|_| node.name.is_none() && reads_graphology)) {
            Some(id) => listing.node(&text(id)).map(drop),
            // Links then name a node by its position.
            None => listing.label(&position.to_string(), &node.name.map(text).unwrap_or_default()),
        }
        .map_err(|why| format!("node {}: {why}", position + 1))?;
    }
    let name = listing.weight_name.clone();
    let whole = name.as_ref().and_then(|_| serde_json::from_str::<Attributes<'_>>(json).ok());
    let mut weights = whole.unwrap_or_default().links.into_iter().map(|link| {
        let link: Value = serde_json::from_str(link.get()).ok()?;
        // Gephi and graphology keep them apart.
        let weight = link.get(name.as_ref()?).or(link["attributes"].get(name.as_ref()?))?;
        (!weight.is_null()).then(|| weight.as_str().map_or_else(|| weight.to_string(), Into::into))
    });
    (1..).zip(&graph.links).try_for_each(|(number, link): (u64, _)| {
        let says_so = link.undirected == true || graph.options["type"] == "undirected";
        let is_mutual = graph.directed == Some(false) || (says_so && reads_graphology);
        listing
            .declared_edge(&text(link.source), &text(link.target), is_mutual)
            .and_then(|()| listing.weigh(weights.next().flatten().as_deref()))
            .map_err(|why| format!("link {number}: {why}"))
    })
}
