//! Any JSON record: tells the formats apart, each record by itself.

use super::builder::Builder;
use super::columns::Role;
use super::object::Object;
use super::reject::Fault;
use super::{Cause, Format, MAX_NESTING, debezium, jetstream};

pub(super) fn decode(json: &str, builder: &mut Builder<'_>) -> Result<(), Fault> {
    if json == "null" {
        return Ok(());
    }
    if nests_too_deep(json.as_bytes()) {
        let message = format!("the JSON nests more than {MAX_NESTING} levels deep");
        return Err(Cause::TooLarge.because(message));
    }
    let mut object = parse(json)?;
    let is_message = object.is("$type", "message") && object.has("payload");
    if let Some(payload) = payload(&object, builder) {
        if payload == "null" {
            return Ok(());
        }
        object = parse(payload)?;
    }
    match builder.options.format {
        Format::Auto if debezium::recognises(&object) => debezium::decode(&object, builder),
        Format::Auto if jetstream::recognises(&object) => {
            jetstream::decode(&object, is_message, builder)
        }
        Format::Debezium if object.has("op") => debezium::decode(&object, builder),
        Format::Jetstream => jetstream::decode(&object, is_message, builder),
        _ => builder.row(&object.row(builder.options)?, None),
    }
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
fn payload<'a>(object: &Object<'a>, builder: &Builder<'_>) -> Option<&'a str> {
    let payload = object.raw("payload")?;
    let is_wrapper = object.has("schema") || object.has("$type") || object.len() == 1;
    let mut paths = Role::ALL.iter().filter_map(|role| role.named(builder.options));
    (is_wrapper && !paths.any(|path| path.starts_with("payload."))).then_some(payload)
}

fn nests_too_deep(json: &[u8]) -> bool {
    if memchr::memchr2_iter(b'{', b'[', json).nth(MAX_NESTING).is_none() {
        return false;
    }
    let mut nesting = Nesting::default();
    json.iter().any(|&byte| {
        nesting.step(byte);
        nesting.depth > MAX_NESTING
    })
}

/// Follows the brackets of JSON text, without checking it.
#[derive(Default)]
pub(super) struct Nesting {
    pub depth: usize,
    pub in_string: bool,
    escaped: bool,
}

impl Nesting {
    #[inline]
    pub fn step(&mut self, byte: u8) {
        match byte {
            _ if self.escaped => self.escaped = false,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => self.escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}
