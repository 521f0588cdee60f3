//! Results as Arrow columns.

use std::sync::Arc;

use arrow_array::builder::StringViewBuilder;
use arrow_array::{
    ArrayRef, Float64Array, Int64Array, LargeListArray, StringViewArray, StructArray, UInt32Array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::Field;
use livescc_stream::ids::{IdList, UserId};
use livescc_stream::network::CommunityCounts;
use livescc_stream::outcome::{Changes, Outcome, Part};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow::{ArrowTable, arrow_error};

/// The id as a number that spells it again, or why `ids=int` cannot take it.
#[inline]
pub fn as_integer(user: UserId) -> Result<i64, String> {
    match user {
        UserId::Number(number) => Ok(number.cast_signed()),
        UserId::Text(text) => {
            let spells = |number: &i64| itoa::Buffer::new().format(*number) == text;
            let refusal = || format!("the id {text:?} is no 64-bit integer, which ids=int needs");
            text.parse().ok().filter(spells).ok_or_else(refusal)
        }
    }
}

pub fn id_array(users: &IdList, integers: bool) -> PyResult<ArrayRef> {
    if integers {
        let numbers: Result<Vec<_>, _> = users.iter().map(as_integer).collect();
        return Ok(Arc::new(Int64Array::from(numbers.map_err(PyValueError::new_err)?)));
    }
    let mut builder = StringViewBuilder::with_capacity(users.len());
    let mut digits = itoa::Buffer::new();
    users.iter().for_each(|user| builder.append_value(user.spell(&mut digits)));
    Ok(Arc::new(builder.finish()))
}

pub fn number_array<T: Into<u64>>(numbers: impl IntoIterator<Item = T>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(numbers.into_iter().map(|it| it.into().cast_signed())))
}

/// Community 0 becomes null.
pub fn community_array(ids: &[u64]) -> ArrayRef {
    let nulls = ids.contains(&0).then(|| ids.iter().map(|&id| id != 0).collect());
    Arc::new(Int64Array::new(ids.iter().map(|id| id.cast_signed()).collect(), nulls))
}

pub fn membership(users: &IdList, communities: &[u64], integers: bool) -> PyResult<ArrowTable> {
    ArrowTable::from_columns([
        ("user", id_array(users, integers)?),
        ("community", community_array(communities)),
    ])
}

/// Each edge's ends, from each follower's number of followees and all of those in a row.
pub fn ends(degrees: &[u32], heads: Vec<u32>, weights: Option<Vec<f64>>) -> PyResult<ArrowTable> {
    let mut tails = Vec::with_capacity(heads.len());
    for (&degree, tail) in degrees.iter().zip(0..) {
        tails.extend(std::iter::repeat_n(tail, degree as usize));
    }
    let column = |ends: Vec<u32>| Arc::new(UInt32Array::from(ends)) as ArrayRef;
    let weights = weights.map(|it| ("weight", Arc::new(Float64Array::from(it)) as ArrayRef));
    ArrowTable::from_columns(
        [("follower", column(tails)), ("followee", column(heads))].into_iter().chain(weights),
    )
}

/// A follow of oneself is one of a community's edges, but does not make it denser.
pub fn communities(all: &[CommunityCounts]) -> PyResult<ArrowTable> {
    let density = |it: &CommunityCounts| {
        it.inside as f64 / (f64::from(it.size) * f64::from(it.size - 1)).max(1.0)
    };
    ArrowTable::from_columns([
        ("community", number_array(all.iter().map(|it| it.id))),
        ("size", number_array(all.iter().map(|it| it.size))),
        ("edges", number_array(all.iter().map(|it| it.inside + it.loops))),
        ("density", Arc::new(Float64Array::from_iter_values(all.iter().map(density)))),
    ])
}

/// The columns, between the batch's number and its time, if batches have one.
pub fn of_batch(
    outcome: &Outcome,
    rows: usize,
    columns: Vec<(&'static str, ArrayRef)>,
) -> PyResult<ArrowTable> {
    let batch: ArrayRef = Arc::new(Int64Array::from_value(outcome.batch.cast_signed(), rows));
    let time = outcome.time.map(|_| {
        let times = arrow_array::TimestampMicrosecondArray::from(vec![outcome.known_time(); rows]);
        ("time", Arc::new(times.with_timezone("UTC")) as ArrayRef)
    });
    ArrowTable::from_columns([("batch", batch)].into_iter().chain(columns).chain(time))
}

pub fn changes(outcome: &Outcome, integers: bool) -> PyResult<ArrowTable> {
    let Changes { users, old, new } = &outcome.changes;
    of_batch(
        outcome,
        users.len(),
        vec![
            ("user", id_array(users, integers)?),
            ("old", community_array(old)),
            ("new", community_array(new)),
        ],
    )
}

/// A list of parts for each row, or null.
fn parts_array(rows: &[Option<&[Part]>]) -> PyResult<ArrayRef> {
    let parts = || rows.iter().flatten().copied().flatten();
    let values = StructArray::try_from(vec![
        ("community", number_array(parts().map(|part| part.id))),
        ("size", number_array(parts().map(|part| part.size))),
        ("moved", number_array(parts().map(|part| part.moved))),
    ]);
    let values: ArrayRef = Arc::new(values.map_err(arrow_error)?);
    Ok(Arc::new(LargeListArray::new(
        Arc::new(Field::new_list_field(values.data_type().clone(), true)),
        OffsetBuffer::from_lengths(rows.iter().map(|parts| parts.map_or(0, <[Part]>::len))),
        values,
        Some(rows.iter().map(Option::is_some).collect()),
    )))
}

/// Splits first, and then merges: the event, the community, its size and its parts.
pub fn splits_and_merges(outcome: &Outcome) -> Vec<(&'static str, u64, u32, &[Part])> {
    let splits = outcome.splits.iter().map(|it| ("split", it.id, it.size, &it.into[..]));
    let merges = outcome.merges.iter().map(|it| ("merge", it.id, it.size, &it.from[..]));
    splits.chain(merges).collect()
}

/// The rows and fields of `--communities`.
pub fn community_events(outcome: &Outcome) -> PyResult<ArrowTable> {
    let rows = splits_and_merges(outcome);
    let parts_of = |event| {
        parts_array(&rows.iter().map(|row| (row.0 == event).then_some(row.3)).collect::<Vec<_>>())
    };
    of_batch(
        outcome,
        rows.len(),
        vec![
            ("event", Arc::new(StringViewArray::from_iter_values(rows.iter().map(|row| row.0)))),
            ("community", number_array(rows.iter().map(|row| row.1))),
            ("size", number_array(rows.iter().map(|row| row.2))),
            ("from", parts_of("merge")?),
            ("into", parts_of("split")?),
        ],
    )
}
