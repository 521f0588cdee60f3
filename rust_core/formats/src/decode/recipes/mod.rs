//! Records that name their own fields, in JSON or by a schema. Each is told apart by itself.
//!
//! A record is read in two steps. Its names give a recipe, which says where its values are and which
//! `known` keeps for the records after it. Then the values give an event.

mod connect;
mod debezium;
mod jetstream;
mod known;
mod node;
mod object;
mod record_key;
mod shapes;
mod slots;
mod template;

pub(crate) use self::connect::{RowRecipe, Schema};
pub(crate) use self::debezium::SOURCE_FIELDS;
use self::known::Known;
pub(crate) use self::node::Node;
use self::object::Object;
use self::record_key::KeyReader;
use self::slots::Marks;
use super::json::scan;
use super::row::builder::Builder;
use super::row::cell::Row;
use super::row::value::Scratch;
use crate::batch::reject::Fault;
use crate::plan::Role;
use crate::{Cause, Format, MAX_NESTING, Options};

enum Recipe {
    Tombstone,
    /// An event, or a table's row with no envelope.
    Row(RowRecipe),
    Debezium(Box<debezium::Recipe>),
    Jetstream(jetstream::Recipe),
}

pub(crate) struct RecordReader {
    recipes: Known<Recipe>,
    schema: Schema,
    keys: KeyReader,
}

impl RecordReader {
    pub fn new(keeps_recipes: bool) -> Self {
        let (recipes, keys) = (Known::new(keeps_recipes), KeyReader::new(keeps_recipes));
        Self { recipes, schema: Schema::default(), keys }
    }

    /// JSON has no space around it. An empty record is a tombstone.
    pub fn decode<'a>(
        &mut self,
        record: Node<'a>,
        key: Option<Node<'a>>,
        scratch: &'a Scratch,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        let options = builder.options;
        let mut read_key = || self.keys.read(key, scratch, options);
        if record.is_null() || matches!(record, Node::Json("")) {
            return builder.tombstone(&read_key());
        }
        let make_recipe = |marks: &mut _| recipe(record, &mut self.schema, marks, options);
        let (recipe, values) = self.recipes.read(record, scratch, make_recipe)?;
        match recipe {
            Recipe::Jetstream(recipe) => recipe.decode(&values, builder),
            Recipe::Tombstone => builder.tombstone(&read_key()),
            Recipe::Debezium(recipe) => recipe.decode(&values, &read_key(), builder),
            Recipe::Row(recipe)
                if key.is_none() && recipe.push_pair(&values, builder).is_some() =>
            {
                Ok(())
            }
            Recipe::Row(recipe) => {
                let has_key = key.is_some();
                let key = read_key();
                // As when records are keyed by their follower.
                let is_event = has_key && key.digest.is_none() && !key.names_a_row;
                if is_event && recipe.push_pair(&values, builder).is_some() {
                    return Ok(());
                }
                let mut row = Row::default();
                recipe.fill(&mut row, &values, &key);
                recipe.push(&row, &key, builder)
            }
        }
    }
}

fn recipe<'a>(
    record: Node<'a>,
    schema: &mut Schema,
    marks: &mut Marks<'a>,
    options: &Options,
) -> Result<Recipe, Fault> {
    if matches!(record, Node::Json(json) if scan::nests_too_deep(json.as_bytes())) {
        let message = format!("the JSON nests more than {MAX_NESTING} levels deep");
        return Err(Cause::TooLarge.because(message));
    }
    let mut object = Object::of(record)?;
    let is_message = object.is("$type", "message") && object.has("payload");
    let payload = payload(&object, options);
    let described = payload.and_then(|_| object.get("schema"));
    schema.set(described, options);
    if let Some(payload) = payload {
        marks.fix(described);
        marks.fix(object.get("$type"));
        if payload.is_null() {
            marks.fix(Some(payload));
            return Ok(Recipe::Tombstone);
        }
        object = Object::of(payload)?;
    }
    marks.fix(object.get("$type"));
    let is_debezium = match options.format {
        Format::Auto => debezium::recognises(&object, marks),
        format => format == Format::Debezium && object.has("op"),
    };
    if is_debezium {
        return Ok(Recipe::Debezium(
            debezium::Recipe::new(&object, schema, marks, options)?.into(),
        ));
    }
    let notices = options.rules.jetstream_notices;
    match options.format {
        Format::Auto if jetstream::recognises(&object, notices) => {}
        Format::Jetstream => {}
        _ => return RowRecipe::new(&object, schema, marks, options).map(Recipe::Row),
    }
    jetstream::Recipe::new(&object, is_message, marks, notices).map(Recipe::Jetstream)
}

/// What Kafka Connect or Jetstream wrapped, unless the user's own paths lead through the wrapper.
fn payload<'a>(object: &Object<'a>, options: &Options) -> Option<Node<'a>> {
    let payload = object.get("payload")?;
    let is_wrapper = object.has("schema") || object.has("$type") || object.names.len() == 1;
    let mut paths = Role::ALL.iter().filter_map(|role| role.named(options));
    (is_wrapper && !paths.any(|path| path.starts_with("payload."))).then_some(payload)
}
