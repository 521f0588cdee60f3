//! Avro and Protobuf records that name their schema as `frames` describes.
//!
//! A record is read by the schema that it was written with, into a tree of values. That is read by
//! a recipe, as JSON is. So it has the same field rules, and a schema may change from one record to
//! the next. Our own events take a shorter way, as they do in JSON.
//!
//! Schemas come compiled, with every name and reference resolved: see `connectors/registry`.

mod avro;
mod bytes;
mod frames;
mod names;
mod own;
mod protobuf;
mod tree;

use serde::Deserialize;

use self::bytes::Misfit;
pub use self::frames::{SchemaId, SchemaList, Schemas, schema_ids};
use self::own::OwnFields;
pub(crate) use self::protobuf::is_message as is_protobuf;
use self::tree::Tree;
use super::recipes::Node;
use super::row::builder::Builder;
use super::row::value::Scratch;
use crate::batch::reject::Fault;
use crate::{Cause, InputError};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Schema {
    Avro(avro::Schema),
    Protobuf(protobuf::Schema),
}

impl Schema {
    pub fn from_json(compiled: &str) -> Result<Self, InputError> {
        let mut schema = serde_json::from_str(compiled).map_err(|it| InputError(it.to_string()))?;
        match &mut schema {
            Self::Avro(avro) if avro.is_whole() => avro.leave_out_unread(),
            Self::Protobuf(proto) if proto.is_whole() => proto.leave_out_unread(),
            _ => return Err(InputError("it has a missing type, or a union in a union".into())),
        }
        Ok(schema)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Framed<'a> {
    id: &'a SchemaId,
    schema: &'a Schema,
    body: &'a [u8],
}

impl<'a> Framed<'a> {
    /// `None`, with nothing added, unless it is a good event in our own fields and words.
    #[inline]
    pub fn push_own(self, builder: &mut Builder<'_>) -> Option<()> {
        let mut own = OwnFields::default();
        match self.schema {
            Schema::Avro(schema) => schema.own_fields(self.body, &mut own),
            Schema::Protobuf(schema) => schema.own_fields(self.body, &mut own),
        }?;
        builder.push_plain(|at| own.0[at].as_ref())
    }

    pub fn read(self, scratch: &'a Scratch) -> Result<Node<'a>, Fault> {
        let tree = &mut Tree::new(scratch);
        let (kind, read) = match self.schema {
            Schema::Avro(schema) => ("Avro", schema.read(self.body, tree)),
            Schema::Protobuf(schema) => ("Protobuf", schema.read(self.body, tree)),
        };
        match read {
            Ok(value) => Ok(Node::Typed(scratch.alloc(value))),
            Err(Misfit::TooLarge) => Err(Cause::TooLarge
                .because(format!("the {kind} record nests too deep, or unfolds to too much"))),
            Err(misfit) => Err(Cause::Malformed
                .because(format!("the record does not fit {kind} schema {}: {misfit}", self.id))),
        }
    }
}
