//! Debezium's envelope around a change to a follows table. The flattened form has none.

use super::connect::{RowRecipe, Schema};
use super::node::Node;
use super::object::Object;
use super::slots::{Marks, Slot, Values};
use crate::batch::reject::{Fault, excerpt};
use crate::decode::row::builder::Builder;
use crate::decode::row::cell::Row;
use crate::decode::row::changes::ChangeContext;
use crate::decode::row::key::Key;
use crate::plan::Role;
use crate::{Cause, LogPlace, Options};

/// All that is read of `source`. Avro and Protobuf records are read without the rest.
pub(crate) const SOURCE_FIELDS: [&str; 2] = ["lsn", "ts_ms"];

pub(super) fn recognises<'a>(object: &Object<'a>, marks: &mut Marks<'a>) -> bool {
    let has_source = || object.get("source").is_some_and(Node::is_object);
    let op =
        object.get("op").filter(|_| object.has("before") || object.has("after") || has_source());
    marks.fix(op);
    op.is_some_and(|op| op.json().len() == "\"c\"".len())
}

fn is_from_mongodb(envelope: &Object<'_>) -> bool {
    envelope.get("after").is_some_and(|after| after.json().starts_with("\"{"))
        || ["updateDescription", "patch"].iter().any(|name| envelope.has(name))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Create,
    /// By a snapshot of the table.
    Read,
    Update,
    Delete,
    Truncate,
    Message,
}

pub(super) struct Recipe {
    operation: Operation,
    /// The row as the change left it, or as a delete found it.
    row: RowRecipe,
    /// The row before an update.
    before: RowRecipe,
    /// The field that the user named, or else when the database made the change.
    time: Option<Slot>,
    is_time_in_row: bool,
    /// `source.lsn` and `source.ts_ms`.
    log: [Option<Slot>; 2],
}

impl Recipe {
    pub fn new<'a>(
        envelope: &Object<'a>,
        schema: &Schema,
        marks: &mut Marks<'a>,
        options: &Options,
    ) -> Result<Self, Fault> {
        marks.fix(envelope.get("op"));
        let operation = match &*envelope.text("op") {
            "c" => Operation::Create,
            "r" => Operation::Read,
            "u" => Operation::Update,
            "d" => Operation::Delete,
            "t" => Operation::Truncate,
            "m" => Operation::Message,
            other => {
                let message = format!("unknown Debezium op \"{}\"", excerpt(other));
                return Err(Cause::UnknownOp.because(message));
            }
        };
        let mut image = |name| {
            match envelope.object(name) {
            Some(image) => RowRecipe::new(&image, schema, marks, options),
            None if name == "before" => Ok(RowRecipe::default()),
            None if is_from_mongodb(envelope) => Err(Cause::MissingField.because(
                "this is MongoDB's envelope, which holds its document as a string; flatten it with \
                 the connector's transform io.debezium.connector.mongodb.transforms.ExtractNewDocumentState, \
                 and give --format debezium",
            )),
            None => Err(Cause::MissingField.because("the change has no \"after\" row")),
        }
        };
        let (row, before) = match operation {
            Operation::Create | Operation::Read => (image("after")?, RowRecipe::default()),
            Operation::Update => (image("after")?, image("before")?),
            Operation::Delete => (image("before")?, RowRecipe::default()),
            Operation::Truncate | Operation::Message => Default::default(),
        };
        let source = envelope.object("source").unwrap_or_default();
        let named = options.time_column.as_deref().filter(|_| options.timed_by().is_some());
        let time = match named {
            Some(name) => envelope.get(name),
            None => options.timed_by().and(source.get("ts_ms").or(envelope.get("ts_ms"))),
        };
        Ok(Self {
            operation,
            row,
            before,
            time: time.map(|time| marks.want(time)),
            is_time_in_row: named.is_some() && time.is_none(),
            log: SOURCE_FIELDS.map(|name| source.get(name).map(|value| marks.want(value))),
        })
    }

    #[inline]
    pub fn decode(
        &self,
        values: &Values<'_>,
        key: &Key<'_>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        let mut row = Row::default();
        self.row.fill(&mut row, values, key);
        self.row.doubt_ids(&row, builder);
        let own_time = values.cell(self.time);
        let time = if self.is_time_in_row {
            self.row.doubt_time(&row, builder);
            &row[Role::Time]
        } else {
            &own_time
        };
        let log = builder.partition().map(|partition| {
            let number =
                |at: usize| self.log[at].and_then(|it| values.get(it).number()).unwrap_or(0);
            LogPlace { partition, position: number(0), milliseconds: number(1) }
        });
        let change = ChangeContext { key, time: time.written(), log, is_from_log: true };
        match self.operation {
            Operation::Create | Operation::Read => {
                builder.insert(&change, &row, self.operation == Operation::Read)
            }
            Operation::Update => {
                let mut before = Row::default();
                self.before.fill(&mut before, values, key);
                builder.update(&change, &before, &row)
            }
            Operation::Delete => builder.delete(&change, &row),
            Operation::Truncate => builder.truncate(&change),
            Operation::Message => Ok(()),
        }
    }
}
