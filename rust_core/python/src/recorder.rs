//! Binding for the recorder, whose rows become the tables of a history.

use std::iter::repeat_n;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, BooleanArray, Int64Array, TimestampMicrosecondArray, UInt32Array};
use livescc_formats::Time;
use livescc_stream::hierarchy::TreeRow;
use livescc_stream::recorder::{self, FlowRow, LevelRow, Mark, Rows};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrow::{ArrowTable, read_stream};
use crate::engine::Applied;
use crate::results::{community_array, id_array, membership, number_array};
use crate::view::ReplicaBatch;

/// A column of whole numbers, with 0 for null.
fn numbers(table: &Bound<'_, PyAny>, name: &str) -> PyResult<Vec<u64>> {
    let mut all = Vec::new();
    for batch in read_stream(table)? {
        let column = batch.column_by_name(name).and_then(|it| it.as_primitive_opt::<Int64Type>());
        let column = column.ok_or_else(|| PyTypeError::new_err(format!("{name} must be Int64")))?;
        all.extend(column.iter().map(|number| number.unwrap_or(0).cast_unsigned()));
    }
    Ok(all)
}

/// The columns, after each row's batch and time.
fn table<const N: usize>(
    marks: &[Mark],
    count: fn(&Mark) -> usize,
    columns: [(&str, ArrayRef); N],
) -> PyResult<ArrowTable> {
    let each = |value: fn(&Mark) -> i64| {
        let mut values = Vec::with_capacity(marks.iter().map(count).sum());
        marks.iter().for_each(|mark| values.extend(repeat_n(value(mark), count(mark))));
        values
    };
    let batch: ArrayRef = Arc::new(Int64Array::from(each(|mark| mark.batch.cast_signed())));
    let time = TimestampMicrosecondArray::from(each(|mark| mark.time)).with_timezone("UTC");
    ArrowTable::from_columns(
        [("batch", batch), ("time", Arc::new(time))].into_iter().chain(columns),
    )
}

fn flow_table(marks: &[Mark], rows: &[FlowRow]) -> PyResult<ArrowTable> {
    let or_null = |of: fn(&FlowRow) -> u64| community_array(&Vec::from_iter(rows.iter().map(of)));
    let flags = |of: fn(&FlowRow) -> bool| -> ArrayRef {
        Arc::new(BooleanArray::new(rows.iter().map(of).collect(), None))
    };
    let columns = [
        ("old", or_null(|row| row.flow.old)),
        ("new", or_null(|row| row.flow.new)),
        ("users", number_array(rows.iter().map(|row| row.flow.users))),
        ("old_size", or_null(|row| row.sizes[0].into())),
        ("new_size", or_null(|row| row.sizes[1].into())),
        ("merge", flags(|row| row.merge)),
        ("split", flags(|row| row.split)),
    ];
    table(marks, |mark| mark.flows, columns)
}

fn level_table(marks: &[Mark], rows: &[LevelRow]) -> PyResult<ArrowTable> {
    let parents = Vec::from_iter(rows.iter().map(|row| row.place.map_or(0, |it| it.parent)));
    let levels = rows.iter().map(|row| row.place.map(|it| i64::from(it.level)));
    let columns = [
        ("community", number_array(rows.iter().map(|row| row.id))),
        ("parent", community_array(&parents)),
        ("level", Arc::new(Int64Array::from_iter(levels))),
        ("size", number_array(rows.iter().map(|row| row.size))),
        ("joined", number_array(rows.iter().map(|row| row.joined))),
        ("left", number_array(rows.iter().map(|row| row.left))),
    ];
    table(marks, |mark| mark.levels, columns)
}

#[derive(FromPyObject)]
enum Batch<'py> {
    Own(PyRef<'py, Applied>),
    Mirrored(PyRef<'py, ReplicaBatch>),
}

#[pyclass(module = "livescc._core")]
struct Recorder(recorder::Recorder);

#[pymethods]
impl Recorder {
    #[new]
    fn new(membership: &Bound<'_, PyAny>, tree: &Bound<'_, PyAny>) -> PyResult<Self> {
        let [ids, parents, levels, sizes] =
            ["community", "parent", "level", "size"].map(|name| numbers(tree, name));
        let row = |(((id, parent), level), size)| TreeRow {
            id,
            parent,
            level: level as u32,
            size: size as u32,
            changed: 0,
        };
        let rows = Vec::from_iter(ids?.into_iter().zip(parents?).zip(levels?).zip(sizes?).map(row));
        let communities = numbers(membership, "community")?;
        Ok(Self(tree.py().detach(|| recorder::Recorder::new(communities.into_iter(), &rows))))
    }

    fn __len__(&self) -> usize {
        let rows = &self.0.rows;
        rows.marks.len() + rows.changes.len() + rows.levels.len()
    }

    fn add(
        &mut self,
        py: Python<'_>,
        batch: Batch<'_>,
        number: u64,
        time: Time,
    ) -> PyResult<usize> {
        let outcome = match &batch {
            Batch::Own(applied) => Some(&applied.0.outcome),
            Batch::Mirrored(replica) => replica.outcome.as_ref(),
        };
        let outcome = outcome.ok_or_else(|| PyValueError::new_err("it is not published"))?;
        py.detach(|| self.0.add(outcome, number, time));
        Ok(outcome.changes.len())
    }

    fn take(&mut self) -> Recorded {
        Recorded(std::mem::take(&mut self.0.rows))
    }
}

/// Apart from the recorder, so that it can go on while these become columns.
#[pyclass(frozen, module = "livescc._core")]
struct Recorded(Rows);

#[pymethods]
impl Recorded {
    fn changes(&self, py: Python<'_>) -> PyResult<ArrowTable> {
        let Rows { marks, changes, .. } = &self.0;
        py.detach(|| {
            let columns = [
                ("user", id_array(&changes.users, false)?),
                ("old", community_array(&changes.old)),
                ("new", community_array(&changes.new)),
            ];
            table(marks, |mark| mark.changes, columns)
        })
    }

    fn flows(&self, py: Python<'_>) -> PyResult<ArrowTable> {
        py.detach(|| flow_table(&self.0.marks, &self.0.flows))
    }

    fn hierarchy(&self, py: Python<'_>) -> PyResult<ArrowTable> {
        py.detach(|| level_table(&self.0.marks, &self.0.levels))
    }
}

#[pyfunction]
fn text_order(texts: &Bound<'_, PyAny>) -> PyResult<ArrowTable> {
    let refusal = || PyTypeError::new_err("give one column of text, in one chunk");
    let batches = read_stream(texts)?;
    let [batch] = &batches[..] else { return Err(refusal()) };
    let column = batch.columns().first().and_then(|it| it.as_string_view_opt());
    let column = column.ok_or_else(refusal)?;
    let count = u32::try_from(batch.num_rows())?;
    let text = |row| column.value(row as usize).as_bytes();
    let order = texts.py().detach(|| recorder::text_order(count, text));
    ArrowTable::from_columns([("row", Arc::new(UInt32Array::from(order)) as ArrayRef)])
}

#[pyfunction]
fn previous_membership(applied: &Applied) -> PyResult<Option<ArrowTable>> {
    let previous = applied.0.outcome.previous.as_ref();
    previous.map(|it| membership(&it.users, &it.communities, false)).transpose()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(previous_membership, module)?)?;
    module.add_function(wrap_pyfunction!(text_order, module)?)?;
    module.add_class::<Recorded>()?;
    module.add_class::<Recorder>()
}
