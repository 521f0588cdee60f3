//! A record's row, with the types that Kafka Connect gives its columns, in a schema or without one.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use smallvec::SmallVec;

use super::node::Node;
use super::object::Object;
use super::slots::{Marks, Slot, Values};
use crate::batch::reject::{Fault, excerpt};
use crate::decode::row::builder::{Builder, Written};
use crate::decode::row::cell::{Cell, Row};
use crate::decode::row::key::Key;
use crate::decode::row::value::{Scratch, Value};
use crate::decode::row::{columns, logical};
use crate::events::{Event, Op};
use crate::ids::{UserId, plain_number};
use crate::plan::Role;
use crate::words::{self, Float};
use crate::{Base64Ids, Cause, Format, Options, TimeUnit};

/// In nanoseconds.
const DAY: i64 = 86_400_000_000_000;

/// How a value is read.
#[derive(Clone, Copy)]
pub(crate) struct Type {
    single: Single,
    /// It may be a list of those.
    has_lists: bool,
}

#[derive(Clone, Copy)]
enum Single {
    AsWritten,
    Op,
    /// A number that is written as a float, or that describes itself, stands for its digits.
    Id,
    /// An id in base64, with its scale.
    Decimal(i32),
    /// With the nanoseconds in its unit.
    Instant(i64),
    /// A time whose type is not stated. A number of five to seven digits is a `DATE`.
    Untyped,
    /// With its scale, if it is a decimal in base64.
    Weight(Option<i32>),
}

impl Type {
    #[inline(always)]
    pub fn read<'a>(self, node: Node<'a>, scratch: &'a Scratch) -> Cell<'a> {
        if self.has_lists && node.is_list() {
            return self.read_list(node, scratch);
        }
        match (self.single, node.cell(scratch)) {
            (Single::AsWritten, cell)
            | (Single::Id | Single::Op | Single::Weight(None), cell @ Cell::Text(_)) => cell,
            (single, cell) => single.convert(node, cell, scratch).unwrap_or(cell),
        }
    }

    /// A whole number is its own id under any type, and needs no cell.
    #[inline(always)]
    fn id<'a>(self, node: Node<'a>, scratch: &'a Scratch) -> Option<UserId<'a>> {
        let number = match node {
            Node::Json(json) => plain_number(json),
            Node::Typed(&Value::Signed(number)) => number.try_into().ok(),
            Node::Typed(_) => None,
        };
        match number {
            Some(number) => Some(UserId::Number(number)),
            None => self.read(node, scratch).id(Role::User).ok(),
        }
    }

    #[inline(never)]
    fn read_list<'a>(self, list: Node<'a>, scratch: &'a Scratch) -> Cell<'a> {
        let id = |item| match (Self { single: Single::Id, has_lists: false }).read(item, scratch) {
            Cell::Missing => Cell::Other("null"),
            cell => cell,
        };
        let ids = list.items().unwrap_or_default().into_iter().map(id);
        Cell::List(scratch.alloc_slice_fill_iter(ids))
    }
}

impl Single {
    fn convert<'a>(self, node: Node<'a>, cell: Cell<'a>, scratch: &'a Scratch) -> Option<Cell<'a>> {
        let text = match (self, node) {
            // Only a record with no op field at all is a follow by default.
            (Self::Op, _) if cell.is_missing() => String::new(),
            (Self::Decimal(scale), _) if node.is_text() => {
                match logical::decimal(&bytes(cell.written()?)?, scale) {
                    Some(number) => number,
                    None => return Some(Cell::Other("a decimal that is not whole")),
                }
            }
            // A `numeric` with no fixed scale.
            (Self::Id | Self::Decimal(_) | Self::Weight(_), _) if node.is_object() => {
                let decimal = node.object()?;
                let (bytes, scale) =
                    (bytes(&decimal.text("value"))?, decimal.get("scale")?.json().parse().ok()?);
                let read = if let Self::Weight(_) = self { fraction } else { logical::decimal };
                read(&bytes, scale)?
            }
            // pandas writes a column of integers as floats once a value is missing.
            (Self::Id | Self::Decimal(_), _) => match words::float(cell.written()?)? {
                Float::Whole(id) => id.to_string(),
                _ => return None,
            },
            (Self::Weight(Some(scale)), _) if node.is_text() => {
                fraction(&bytes(cell.written()?)?, scale)?
            }
            // As a cell it would be missing.
            (Self::Weight(_), Node::Typed(Value::Float(it))) if it.is_infinite() => it.to_string(),
            (Self::Instant(unit), _) => logical::instant(node.json().parse().ok()?, unit)?,
            (Self::Untyped, _) => {
                let days = node.number().filter(|days| (10_000..3_000_000).contains(days))?;
                logical::instant(days as i64, DAY)?
            }
            _ => return None,
        };
        Some(Cell::copied(&text, scratch))
    }
}

fn fraction(bytes: &[u8], scale: i32) -> Option<String> {
    let number = format!("{}e{}", logical::decimal(bytes, 0)?, -i64::from(scale));
    Some(number.parse::<f64>().ok()?.to_string())
}

fn bytes(base64: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(base64).ok()
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Field {
    field: Option<String>,
    name: Option<String>,
    parameters: Option<Parameters>,
    fields: Option<Vec<Field>>,
}

#[derive(Deserialize)]
struct Parameters {
    scale: Option<String>,
}

impl Field {
    fn logical(&self) -> Option<Single> {
        let name = self.name.as_deref()?;
        let own = name.strip_prefix("org.apache.kafka.connect.data.");
        Some(match own.or_else(|| name.strip_prefix("io.debezium.time."))? {
            "Decimal" => Single::Decimal(self.parameters.as_ref()?.scale.as_ref()?.parse().ok()?),
            "Date" => Single::Instant(DAY),
            "Timestamp" => Single::Instant(1_000_000),
            "MicroTimestamp" => Single::Instant(1000),
            "NanoTimestamp" => Single::Instant(1),
            _ => return None,
        })
    }
}

/// The schema of the last record, which is nearly always that of the next.
#[derive(Default)]
pub(crate) struct Schema {
    json: String,
    /// `None` if the record has no schema.
    types: Option<Vec<(String, Single)>>,
}

impl Schema {
    pub fn set(&mut self, schema: Option<Node<'_>>, options: &Options) {
        let schema = schema.filter(|_| options.rules.reads_connect_schemas);
        let json = &*schema.map(Node::json).unwrap_or_default();
        if self.json == json {
            return;
        }
        json.clone_into(&mut self.json);
        let fields = serde_json::from_str(json).ok().and_then(|schema: Field| schema.fields);
        self.types = fields.map(|fields| {
            let image = fields.iter().find(|field| field.field.as_deref() == Some("after"));
            let columns = image.and_then(|image| image.fields.as_ref()).unwrap_or(&fields);
            columns.iter().filter_map(|it| Some((it.field.clone()?, it.logical()?))).collect()
        });
    }

    pub fn type_of(&self, column: &str, role: Role, options: &Options) -> Type {
        let stated = self.types.iter().flatten().find(|(name, _)| name == column);
        let is_end = role == Role::Ended && options.rules.reads_typed_ends;
        let is_time = role == Role::Time || is_end;
        let single = match stated.map(|&(_, stated)| stated) {
            _ if role == Role::Op => Single::Op,
            Some(instant @ Single::Instant(_)) if is_time => instant,
            _ if is_end && options.end_unit.is_none() && words::names_a_time(column) => {
                Single::Untyped
            }
            Some(Single::Decimal(scale)) if role == Role::Weight => Single::Weight(Some(scale)),
            _ if role == Role::Weight => Single::Weight(None),
            _ if !role.is_id() || !options.rules.reads_typed_ids => Single::AsWritten,
            Some(decimal @ Single::Decimal(_)) if options.rules.decodes_base64 => decimal,
            _ if self.types.is_none() && options.base64_ids == Base64Ids::Number => {
                Single::Decimal(0)
            }
            _ => Single::Id,
        };
        Type { single, has_lists: role == Role::Followee && options.rules.reads_lists }
    }
}

/// Where a row's cells are.
#[derive(Default)]
pub(crate) struct RowRecipe {
    cells: SmallVec<[(Role, Slot, Type); 4]>,
    /// A column named `id`, which counts only in a record that has a key.
    id: Option<(Slot, Type)>,
    /// Nothing says how a connector would have written its values.
    is_untyped: bool,
    has_delete_mark: bool,
    /// It has the two ends first, and then at most an operation, a time and a weight.
    is_pair: bool,
}

impl RowRecipe {
    pub(super) fn new<'a>(
        row: &Object<'a>,
        schema: &Schema,
        marks: &mut Marks<'a>,
        options: &Options,
    ) -> Result<Self, Fault> {
        let columns = columns::resolve(&row.names, options)?;
        let mut locate =
            |role, (name, node)| (marks.want(node), schema.type_of(name, role, options));
        let mut cells = SmallVec::<[_; 4]>::new();
        for role in Role::ALL {
            let nested = || role.named(options).and_then(|path| Some((path, row.nested(path)?)));
            if let Some(field) = columns[role].map(|at| row.field(at)).or_else(nested) {
                let (slot, kind) = locate(role, field);
                cells.push((role, slot, kind));
            }
        }
        let is_end =
            |at| [Role::Follower, Role::Followee].iter().any(|&it| columns[it] == Some(at));
        let id = row.position("id").filter(|&at| options.key_column.is_none() && !is_end(at));
        let is_pair = matches!(&cells[..], [(Role::Follower, ..), (Role::Followee, ..), rest @ ..]
            if rest.iter().all(|(role, ..)| matches!(role, Role::Op | Role::Time | Role::Weight)));
        Ok(Self {
            is_pair: is_pair
                && options.format != Format::Debezium
                && options.separator().is_none()
                && options.op_word.is_empty()
                && (Role::Op.named(options).is_none() || columns[Role::Op].is_some()),
            cells,
            id: id.map(|at| locate(Role::Key, row.field(at))),
            is_untyped: options.rules.decodes_base64 && schema.types.is_none(),
            has_delete_mark: columns[Role::Deleted].is_some(),
        })
    }

    /// A shorter way for a record with no key. `None`, with nothing added, unless it is a plain
    /// follow or unfollow.
    #[inline]
    pub(super) fn push_pair(&self, values: &Values<'_>, builder: &mut Builder<'_>) -> Option<()> {
        let (true, [from, to, rest @ ..]) = (self.is_pair, &self.cells[..]) else { return None };
        let first = from.2.id(values.get(from.1), values.scratch)?;
        let second = to.2.id(values.get(to.1), values.scratch)?;
        let (mut op, mut time, mut weight) = (Op::Follow, None, None);
        for &(role, slot, kind) in rest {
            match (role, kind.read(values.get(slot), values.scratch).written()) {
                (Role::Time, written) => time = written,
                (Role::Weight, written) => weight = written,
                (_, Some("follow")) => {}
                (_, Some("unfollow")) => op = Op::Unfollow,
                _ => return None,
            }
        }
        builder.push_written(Written { event: Event { op, first, second }, time, weight }).ok()
    }

    #[inline(always)]
    pub(super) fn fill<'a>(&self, row: &mut Row<'a>, values: &Values<'a>, key: &Key<'_>) {
        for &(role, slot, kind) in &self.cells {
            row[role] = kind.read(values.get(slot), values.scratch);
        }
        if let (Some((slot, kind)), Some(_)) = (self.id, key.digest) {
            row[Role::Key] = kind.read(values.get(slot), values.scratch);
        }
    }

    /// For rows whose cells the caller finds by itself.
    pub fn of_cells(has_delete_mark: bool, options: &Options) -> Self {
        Self { has_delete_mark, is_untyped: options.rules.decodes_base64, ..Self::default() }
    }

    /// Adds what a row with no envelope stands for.
    #[inline(always)]
    pub fn push(
        &self,
        row: &Row<'_>,
        key: &Key<'_>,
        builder: &mut Builder<'_>,
    ) -> Result<(), Fault> {
        if builder.options.format == Format::Debezium || key.names_a_row || self.has_delete_mark {
            self.doubt_ids(row, builder);
            self.doubt_time(row, builder);
        }
        match key.digest {
            Some(_) => builder.flattened(row, key, None),
            None => builder.row(row, None),
        }
    }

    /// For a row that a connector wrote.
    #[inline(always)]
    pub fn doubt_ids(&self, row: &Row<'_>, builder: &mut Builder<'_>) {
        if let (Some(a), Some(b)) = (row[Role::Follower].written(), row[Role::Followee].written())
            && (a.len() | b.len()) % 4 == 0
            && self.is_untyped
            && builder.options.base64_ids == Base64Ids::Auto
            && let Some(shown) = base64_decimal([a, b])
        {
            builder.doubt(Cause::BadId.because(format!(
                "the id \"{}\" looks like a NUMERIC in base64; set decimal.handling.mode=string on \
                 the connector, or give --base64-ids number (or text, to keep it as written)",
                excerpt(shown)
            )));
        }
    }

    /// For a row that a connector wrote, and whose own time is used.
    pub fn doubt_time(&self, row: &Row<'_>, builder: &mut Builder<'_>) {
        /// From 1980 to 2243. As seconds, they would all lie in the first two days of 1970.
        const DAYS: std::ops::Range<u32> = 3652..100_000;
        let options = builder.options;
        if let Some(time) = row[Role::Time].written()
            && time.len() <= 5
            && self.is_untyped
            && options.timed_by().is_some()
            && options.time_unit == TimeUnit::Auto
            && time.parse().is_ok_and(|days| DAYS.contains(&days))
        {
            builder.doubt(Cause::BadTime.because(format!(
                "the time {time} looks like a DATE, which Debezium sends as days since 1970; give \
                 --time-unit d, or set value.converter.schemas.enable=true on the connector"
            )));
        }
    }
}

/// The end that shows the two to be numbers in base64, if one does.
#[inline]
fn base64_decimal(ends: [&str; 2]) -> Option<&str> {
    // A number from 2^63 up takes nine bytes, of which the first is 0, and so has no padding.
    let is_wide =
        |id: &str| matches!(id.as_bytes(), [b'A', b'I'..=b'P', rest @ ..] if rest.len() == 10);
    let shows =
        |id: &str| id != "AA==" && id.len() <= 20 && id.bytes().any(|byte| b"=+".contains(&byte));
    let shown = ends.into_iter().find(|&id| shows(id) || ends.into_iter().all(is_wide))?;
    // Sixteen bytes are likelier a binary UUID, and letters are an id such as GraphQL's `User:12`.
    let is_number = |bytes: Vec<u8>| {
        let is_text = bytes.len() > 4 && bytes.iter().all(u8::is_ascii_graphic);
        bytes.len() < 16 && bytes[0] < 0x80 && !is_text
    };
    ends.into_iter().all(|id| bytes(id).is_some_and(is_number)).then_some(shown)
}
