//! JSON records, of any format: each is told apart by itself.
//!
//! A record is read in two steps. Its names give a recipe, which says where its values are and which
//! `template` keeps for the records after it. Then the values give an event. `quick` is a shorter
//! way for our own events.

mod connect;
mod debezium;
mod jetstream;
mod object;
pub(crate) mod quick;
mod record_key;
pub(crate) mod scan;
mod template;

pub(crate) use self::connect::{RowRecipe, Schema, Type};
pub(crate) use self::debezium::SOURCE_FIELDS;
pub(crate) use self::scan::Nesting;
pub(crate) use self::template::Need;

use std::ops::Range;

use self::object::Object;
use self::record_key::KeyReader;
use self::template::{Marks, Templates, Values};
use super::row::builder::Builder;
use super::row::cell::Row;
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

/// A recipe for a caller that finds the scalars of later records by itself.
pub(crate) struct ScalarRecipe(Recipe);

/// Keeps what a record has in common with the next ones. That saves time, and changes no result.
pub(crate) struct JsonReader {
    templates: Templates<Recipe>,
    schema: Schema,
    keys: KeyReader,
}

impl JsonReader {
    pub fn new(uses_templates: bool) -> Self {
        let (templates, keys) = (Templates::new(uses_templates), KeyReader::new(uses_templates));
        Self { templates, schema: Schema::default(), keys }
    }

    /// `json` has no space around it. An empty one is a tombstone, and an empty `key` is none.
    pub fn decode(
        &mut self,
        json: &str,
        key: &[u8],
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        let options = builder.options;
        if matches!(json, "" | "null") {
            return builder.tombstone(&self.keys.read(key, options));
        }
        let make_recipe = |marks: &mut _| recipe(json, &mut self.schema, marks, options);
        let (recipe, values) = self.templates.read(json, make_recipe)?;
        recipe.decode(values, (&mut self.keys, key), builder)
    }

    /// The recipe for records that differ from `json` only in their `scalars`, and what it needs of each.
    pub fn recipe_for_scalars(
        &mut self,
        json: &str,
        scalars: &[Range<usize>],
        options: &Options,
    ) -> Option<(ScalarRecipe, Vec<Option<Need>>)> {
        let mut marks = Marks::default();
        marks.start(json);
        let recipe = recipe(json, &mut self.schema, &mut marks, options).ok()?;
        Some((ScalarRecipe(recipe), marks.needs(json, scalars)?))
    }

    /// Each slot's value is at its span in `text`: as it is if its bit in `texts` is set, or as JSON.
    #[inline]
    pub fn decode_scalars(
        &mut self,
        recipe: &ScalarRecipe,
        text: &str,
        (spans, texts): (&[Range<usize>], u64),
        key: &[u8],
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        recipe.0.decode(Values { json: text, spans, texts }, (&mut self.keys, key), builder)
    }
}

impl Recipe {
    #[inline(always)]
    fn decode(
        &self,
        values: Values<'_, '_>,
        (keys, key): (&mut KeyReader, &[u8]),
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        let options = builder.options;
        match self {
            Self::Jetstream(recipe) => recipe.decode(values, builder),
            Self::Tombstone => builder.tombstone(&keys.read(key, options)),
            Self::Debezium(recipe) => recipe.decode(values, &keys.read(key, options), builder),
            Self::Row(recipe) => {
                let key = keys.read(key, options);
                if key.digest.is_none()
                    && !key.names_a_row
                    && recipe.push_pair(values, builder).is_some()
                {
                    return Ok(());
                }
                let mut row = Row::default();
                recipe.fill(&mut row, values, &key);
                recipe.push(&row, &key, builder)
            }
        }
    }
}

fn recipe(
    json: &str,
    schema: &mut Schema,
    marks: &mut Marks,
    options: &Options,
) -> Result<Recipe, Fault> {
    if scan::nests_too_deep(json.as_bytes()) {
        let message = format!("the JSON nests more than {MAX_NESTING} levels deep");
        return Err(Cause::TooLarge.because(message));
    }
    let mut object = parse(json)?;
    let is_message = object.is("$type", "message") && object.has("payload");
    let payload = payload(&object, options);
    let described = payload.and_then(|_| object.raw("schema"));
    schema.set(described.filter(|_| options.rules.reads_types));
    if let Some(payload) = payload {
        marks.fix(described);
        marks.fix(object.raw("$type"));
        if payload == "null" {
            marks.fix(Some(payload));
            return Ok(Recipe::Tombstone);
        }
        object = parse(payload)?;
    }
    marks.fix(object.raw("$type"));
    let is_debezium = match options.format {
        Format::Auto => debezium::recognises(&object, marks),
        format => format == Format::Debezium && object.has("op"),
    };
    if is_debezium {
        return Ok(Recipe::Debezium(
            debezium::Recipe::new(&object, schema, marks, options)?.into(),
        ));
    }
    match options.format {
        Format::Auto if jetstream::recognises(&object, &options.rules) => {}
        Format::Jetstream => {}
        _ => return RowRecipe::new(&object, schema, marks, options).map(Recipe::Row),
    }
    jetstream::Recipe::new(&object, is_message, marks, &options.rules).map(Recipe::Jetstream)
}

fn parse(json: &str) -> Result<Object<'_>, Fault> {
    if !json.starts_with('{') {
        return Err(Cause::Malformed.because("not a JSON object"));
    }
    Object::parse(json).map_err(|error| {
        // serde counts lines within the record, which would be taken for lines of the file.
        let message = error.to_string().replace(" at line 1 column ", " at column ");
        Cause::Malformed.because(format!("not valid JSON ({message})"))
    })
}

/// What Kafka Connect or Jetstream wrapped, unless the user's own paths lead through the wrapper.
fn payload<'a>(object: &Object<'a>, options: &Options) -> Option<&'a str> {
    let payload = object.raw("payload")?;
    let is_wrapper = object.has("schema") || object.has("$type") || object.len() == 1;
    let mut paths = Role::ALL.iter().filter_map(|role| role.named(options));
    (is_wrapper && !paths.any(|path| path.starts_with("payload."))).then_some(payload)
}
