//! A row in JSON, with the types that Kafka Connect gives its columns, in a schema or without one.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use smallvec::SmallVec;

use super::object::{self, Object};
use super::template::{Marks, ValueIndex, Values, Written};
use crate::batch::reject::{Fault, excerpt};
use crate::decode::row::builder::{self, Builder};
use crate::decode::row::cell::{Cell, Row};
use crate::decode::row::key::Key;
use crate::decode::row::{columns, logical};
use crate::events::{Event, Op};
use crate::ids::UserId;
use crate::plan::Role;
use crate::words::{self, Float};
use crate::{Base64Ids, Cause, Format, Options, TimeUnit};

/// How a value is read.
#[derive(Clone, Copy)]
pub(crate) enum Type {
    AsWritten,
    Op,
    /// A number that is written as a float, or that describes itself, stands for its digits.
    Id,
    /// An id in base64, with its scale.
    Decimal(i32),
    /// With the nanoseconds in its unit.
    Instant(i64),
    /// With its scale, if it is a decimal in base64.
    Weight(Option<i32>),
}

impl Type {
    #[inline(always)]
    pub fn read(self, json: &str) -> Cell<'_> {
        match (self, object::cell(json)) {
            (Self::AsWritten, cell) | (Self::Id | Self::Op, cell @ Cell::Text(_)) => cell,
            (Self::Weight(_), Cell::Text(text)) if !json.starts_with('"') => Cell::Text(text),
            (_, cell) => self.convert(json).unwrap_or(cell),
        }
    }

    #[inline(always)]
    pub(super) fn cell<'a>(self, values: Values<'a, '_>, slot: ValueIndex) -> Cell<'a> {
        match values.written(slot) {
            Written::Json(json) => self.read(json),
            Written::Text(text) => self.read_text(text),
        }
    }

    /// For text that came as such, and not as JSON.
    #[inline(always)]
    pub fn read_text(self, text: &str) -> Cell<'_> {
        match self {
            Self::Decimal(scale) => base64_number(text, scale),
            Self::Weight(Some(scale)) => base64_fraction(text, scale),
            _ => None,
        }
        .unwrap_or(Cell::Text(text.into()))
    }

    fn convert(self, json: &str) -> Option<Cell<'static>> {
        match self {
            Self::AsWritten => None,
            // Only a record with no op field at all is a follow by default.
            Self::Op => (json == "null").then(|| Cell::Text("".into())),
            Self::Decimal(scale) if json.starts_with('"') => {
                base64_number(object::cell(json).written()?, scale)
            }
            // A `numeric` with no fixed scale.
            Self::Id | Self::Decimal(_) if json.starts_with('{') => {
                let decimal = Object::parse(json).ok()?;
                let scale = decimal.raw("scale")?.parse().ok()?;
                logical::decimal(&bytes(decimal.cell("value").written()?)?, scale)
            }
            // pandas writes a column of integers as floats once a value is missing.
            Self::Id | Self::Decimal(_) => match words::float(json)? {
                Float::Whole(id) => Some(Cell::Text(id.to_string().into())),
                _ => None,
            },
            Self::Weight(_) if json.starts_with('{') => {
                let decimal = Object::parse(json).ok()?;
                base64_fraction(
                    decimal.cell("value").written()?,
                    decimal.raw("scale")?.parse().ok()?,
                )
            }
            Self::Weight(scale) if json.starts_with('"') => {
                base64_fraction(object::cell(json).written()?, scale?)
            }
            Self::Weight(_) => None,
            Self::Instant(unit) => logical::instant(json.parse().ok()?, unit),
        }
    }
}

fn base64_number(base64: &str, scale: i32) -> Option<Cell<'static>> {
    let number = logical::decimal(&bytes(base64).filter(|bytes| !bytes.is_empty())?, scale);
    Some(number.unwrap_or(Cell::Other("a decimal that is not whole")))
}

fn base64_fraction(base64: &str, scale: i32) -> Option<Cell<'static>> {
    let digits = logical::decimal(&bytes(base64)?, 0)?;
    let number: f64 = format!("{}e{}", digits.written()?, -i64::from(scale)).parse().ok()?;
    Some(Cell::Text(number.to_string().into()))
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
    fn logical(&self) -> Option<Type> {
        let name = self.name.as_deref()?;
        let own = name.strip_prefix("org.apache.kafka.connect.data.");
        Some(match own.or_else(|| name.strip_prefix("io.debezium.time."))? {
            "Decimal" => Type::Decimal(self.parameters.as_ref()?.scale.as_ref()?.parse().ok()?),
            "Date" => Type::Instant(86_400_000_000_000),
            "Timestamp" => Type::Instant(1_000_000),
            "MicroTimestamp" => Type::Instant(1000),
            "NanoTimestamp" => Type::Instant(1),
            _ => return None,
        })
    }
}

/// The schema of the last record, which is nearly always that of the next.
#[derive(Default)]
pub(crate) struct Schema {
    json: String,
    /// `None` if the record has no schema.
    types: Option<Vec<(String, Type)>>,
}

impl Schema {
    pub fn set(&mut self, json: Option<&str>) {
        let json = json.unwrap_or_default();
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
        match stated.map(|&(_, stated)| stated) {
            _ if role == Role::Op => Type::Op,
            Some(instant @ Type::Instant(_)) if role == Role::Time => instant,
            Some(Type::Decimal(scale)) if role == Role::Weight => Type::Weight(Some(scale)),
            _ if role == Role::Weight => Type::Weight(None),
            _ if !role.is_id() || !options.rules.reads_types => Type::AsWritten,
            Some(decimal @ Type::Decimal(_)) if options.rules.decodes_base64 => decimal,
            _ if self.types.is_none() && options.base64_ids == Base64Ids::Number => {
                Type::Decimal(0)
            }
            _ => Type::Id,
        }
    }
}

/// Where a row's cells are.
#[derive(Default)]
pub(crate) struct RowRecipe {
    cells: SmallVec<[(Role, ValueIndex, Type); 4]>,
    /// A column named `id`, which counts only in a record that has a key.
    id: Option<(ValueIndex, Type)>,
    /// Nothing says how a connector would have written its values.
    is_untyped: bool,
    has_delete_mark: bool,
    /// It has the two ends first, and then at most an operation, a time and a weight.
    is_pair: bool,
}

impl RowRecipe {
    pub(super) fn new(
        row: &Object<'_>,
        schema: &Schema,
        marks: &mut Marks,
        options: &Options,
    ) -> Result<Self, Fault> {
        let columns = columns::resolve(row.names(), options)?;
        let mut locate =
            |role, (name, json)| (marks.want(json), schema.type_of(name, role, options));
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
    #[inline(always)]
    pub(super) fn push_pair(
        &self,
        values: Values<'_, '_>,
        builder: &mut Builder<'_>,
    ) -> Option<()> {
        let (true, [from, to, rest @ ..]) = (self.is_pair, &self.cells[..]) else { return None };
        let (from, to) = (from.2.cell(values, from.1), to.2.cell(values, to.1));
        let (Cell::Text(from), Cell::Text(to)) = (&from, &to) else { return None };
        let (first, second) = (UserId::parse(from).ok()?, UserId::parse(to).ok()?);
        let (mut op, mut time, mut weight) = (Op::Follow, Cell::Missing, Cell::Missing);
        for &(role, slot, kind) in rest {
            match role {
                Role::Time => time = kind.cell(values, slot),
                Role::Weight => weight = kind.cell(values, slot),
                _ => match kind.cell(values, slot).written()? {
                    "follow" => {}
                    "unfollow" => op = Op::Unfollow,
                    _ => return None,
                },
            }
        }
        let event = Event { op, first, second };
        builder
            .push_written(builder::Written {
                event,
                time: time.written(),
                weight: weight.written(),
            })
            .ok()
    }

    #[inline(always)]
    pub(super) fn fill<'a>(&self, row: &mut Row<'a>, values: Values<'a, '_>, key: &Key<'_>) {
        for &(role, slot, kind) in &self.cells {
            row[role] = kind.cell(values, slot);
        }
        if let (Some((slot, kind)), Some(_)) = (self.id, key.digest) {
            row[Role::Key] = kind.cell(values, slot);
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
