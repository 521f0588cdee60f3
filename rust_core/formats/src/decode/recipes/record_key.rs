//! A Kafka record's key, as Kafka Connect's converters write it.

use super::connect::{Schema, Type};
use super::known::Known;
use super::node::Node;
use super::slots::{Marks, Slot};
use crate::Options;
use crate::decode::json::frame;
use crate::decode::json::scan::plain_length;
use crate::decode::row::cell::Cell;
use crate::decode::row::key::{Key, KeyFields};
use crate::decode::row::value::{Scratch, Value};
use crate::plan::Role;

enum Recipe {
    /// One value behind a schema.
    Bare(Slot),
    Fields(KeyFields, Vec<(Slot, Type)>),
}

pub(super) struct KeyReader {
    recipes: Known<Recipe>,
    schema: Schema,
}

impl KeyReader {
    pub fn new(keeps_recipes: bool) -> Self {
        Self { recipes: Known::new(keeps_recipes), schema: Schema::default() }
    }

    /// A key that cannot be read is as none. [`Node::Json`] may hold any text here.
    #[inline]
    pub fn read<'a>(
        &mut self,
        key: Option<Node<'a>>,
        scratch: &'a Scratch,
        options: &Options,
    ) -> Key<'a> {
        key.map_or_else(Key::default, |key| self.parse(key, scratch, options))
    }

    fn parse<'a>(&mut self, key: Node<'a>, scratch: &'a Scratch, options: &Options) -> Key<'a> {
        let key = match key {
            Node::Json(text) => Node::Json(text.trim_ascii()),
            // A string may hold JSON, as it does from Kafka's own serializer.
            Node::Typed(Value::Text(text)) if plain_length(text.as_bytes()) < text.len() => {
                Node::Json(frame::unframed_text(text).trim_ascii())
            }
            _ => key,
        };
        match key {
            _ if key.is_object() => {}
            Node::Json(text) => return plain(text, options),
            Node::Typed(value) => {
                return match value.cell(scratch) {
                    Cell::Missing => Key::default(),
                    cell => Key::bare(Cell::Text(cell.written().unwrap_or_default())),
                };
            }
        }
        let make_recipe = |marks: &mut _| recipe(key, &mut self.schema, marks, options).ok_or(());
        match self.recipes.read(key, scratch, make_recipe) {
            Ok((&Recipe::Bare(slot), values)) => Key::bare(values.cell(Some(slot))),
            Ok((Recipe::Fields(fields, places), values)) => {
                let cell = |&(slot, kind): &(Slot, Type)| kind.read(values.get(slot), scratch);
                fields.key(scratch.alloc_slice_fill_iter(places.iter().map(cell)))
            }
            Err(()) => Key::default(),
        }
    }
}

/// Text, or a struct as Connect's `StringConverter` writes it.
fn plain<'a>(text: &'a str, options: &Options) -> Key<'a> {
    if let Some(fields) = text.strip_prefix("Struct{").and_then(|rest| rest.strip_suffix('}')) {
        let fields = fields.split(',').map(|field| field.split_once('=').unwrap_or(("", field)));
        let (names, cells): (Vec<_>, Vec<_>) =
            fields.map(|(name, value)| (name, Cell::Text(value))).unzip();
        return KeyFields::new(&names, options).key(&cells);
    }
    let unquoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    Key::bare(Cell::Text(unquoted.unwrap_or(text)))
}

fn recipe<'a>(
    key: Node<'a>,
    schema: &mut Schema,
    marks: &mut Marks<'a>,
    options: &Options,
) -> Option<Recipe> {
    let mut key = key.object()?;
    let described = key.get("schema").filter(|_| key.names.len() == 2 && key.has("payload"));
    schema.set(described, options);
    marks.fix(described);
    if let Some(payload) = described.and(key.get("payload")) {
        if !payload.is_object() {
            return Some(Recipe::Bare(marks.want(payload)));
        }
        key = payload.object()?;
    }
    let fields = key.names.iter().zip(key.values);
    let places =
        fields.map(|(name, it)| (marks.want(it), schema.type_of(name, Role::Key, options)));
    Some(Recipe::Fields(KeyFields::new(&key.names, options), places.collect()))
}
