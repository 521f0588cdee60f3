//! A committed batch as tables, for `livescc.stream` and for the output files.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
use livescc_formats::columnar::Column;
use livescc_formats::{Place, Reject, UNTIMED, time};
use livescc_stream::outcome::Outcome;
use livescc_stream::output::{self, table};
use parking_lot::Mutex;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow::{ArrowColumn, ArrowTable, read_stream_with_names};
use crate::engine::Applied;
use crate::hierarchy::tree_columns;
use crate::results::{changes, community_events, number_array, of_batch, splits_and_merges};

#[pyfunction]
fn batch_tables(
    py: Python,
    applied: &Applied,
    integers: bool,
) -> PyResult<(ArrowTable, ArrowTable, Option<ArrowTable>)> {
    let outcome = &applied.0.outcome;
    py.detach(|| {
        let rows = outcome.tree.as_ref().map(|tree| &tree.rows);
        let tree = rows.map(|rows| of_batch(outcome, rows.len(), tree_columns(rows).into()));
        Ok((changes(outcome, integers)?, community_events(outcome)?, tree.transpose()?))
    })
}

#[pyfunction]
fn output_table(
    py: Python,
    name: &str,
    applied: Option<&Applied>,
    is_timed: bool,
    is_flat: bool,
) -> PyResult<ArrowTable> {
    let nothing = Outcome { time: is_timed.then_some(UNTIMED), ..Outcome::default() };
    let (outcome, rejects) =
        applied.map_or((&nothing, &[][..]), |it| (&it.0.outcome, &it.0.rejects));
    py.detach(|| {
        let table = match name {
            "changes" => changes(outcome, false)?,
            "communities" if is_flat => parts(outcome)?,
            "communities" => community_events(outcome)?,
            "rejects" => return rejects_table(outcome.batch, rejects),
            _ => return Err(PyValueError::new_err(format!("there is no output {name}"))),
        };
        if is_flat && outcome.time.is_some() {
            with_time_as_text(&table.0, outcome)
        } else {
            Ok(table)
        }
    })
}

fn texts<T: AsRef<str>>(values: impl IntoIterator<Item = Option<T>>) -> ArrayRef {
    Arc::new(StringViewArray::from_iter(values))
}

fn with_time_as_text(table: &RecordBatch, outcome: &Outcome) -> PyResult<ArrowTable> {
    let time = outcome.known_time().map(time::exactly);
    let names = table.schema_ref().fields().iter().map(|field| &**field.name());
    let mut columns: Vec<_> =
        names.zip(table.columns().iter().cloned()).filter(|(name, _)| *name != "time").collect();
    // The columns of a merge's or a split's part come last.
    let place = columns.iter().position(|(name, _)| *name == "part").unwrap_or(columns.len());
    columns.insert(place, ("time", texts(vec![time.as_deref(); table.num_rows()])));
    ArrowTable::from_columns(columns)
}

/// A row for each part of a merge or a split.
fn parts(outcome: &Outcome) -> PyResult<ArrowTable> {
    let events = splits_and_merges(outcome);
    let rows: Vec<_> =
        events.iter().flat_map(|it| it.3.iter().map(move |part| (it, part))).collect();
    let columns = vec![
        ("event", texts(rows.iter().map(|(event, _)| Some(event.0)).collect::<Vec<_>>())),
        ("community", number_array(rows.iter().map(|(event, _)| event.1))),
        ("size", number_array(rows.iter().map(|(event, _)| event.2))),
        ("part", number_array(rows.iter().map(|(_, part)| part.id))),
        ("part_size", number_array(rows.iter().map(|(_, part)| part.size))),
        ("moved", number_array(rows.iter().map(|(_, part)| part.moved))),
    ];
    of_batch(outcome, rows.len(), columns)
}

/// The fields of [`output::write_reject`].
fn rejects_table(batch: u64, rejects: &[Reject]) -> PyResult<ArrowTable> {
    let numbers = |value: &dyn Fn(&Reject) -> Option<i64>| -> ArrayRef {
        Arc::new(Int64Array::from_iter(rejects.iter().map(value)))
    };
    let words = |value: &dyn Fn(&Reject) -> Option<String>| texts(rejects.iter().map(value));
    let place = |at: usize| {
        numbers(&|reject| match reject.place {
            Place::Line(line) => [Some(line as i64), None, None, None, None][at],
            Place::Row(row) => [None, Some(row as i64), None, None, None][at],
            Place::Item { item, line } => {
                [Some(line as i64), None, Some(item as i64), None, None][at]
            }
            Place::Offset { partition, offset } => {
                [None, None, None, Some(partition.into()), Some(offset)][at]
            }
        })
    };
    let record = |it: &Reject| str::from_utf8(&it.original).ok().map(str::to_owned);
    ArrowTable::from_columns(vec![
        ("batch", numbers(&|_| Some(batch as i64))),
        ("line", place(0)),
        ("row", place(1)),
        ("item", place(2)),
        ("partition", place(3)),
        ("offset", place(4)),
        ("cause", words(&|it| Some(it.cause.name().into()))),
        ("message", words(&|it| Some(it.message.clone()))),
        ("record", words(&record)),
        ("record_base64", words(&|it| record(it).is_none().then(|| output::base64(&it.original)))),
        ("cut_from", numbers(&|it| (it.length > it.original.len()).then_some(it.length as i64))),
    ])
}

/// The rows that one call spells.
const PIECE_ROWS: usize = 1 << 16;

#[pyclass(frozen, module = "livescc._core")]
struct TableText {
    #[pyo3(get)]
    names: Vec<String>,
    style: table::Style,
    /// The pieces that are left, the last first.
    left: Mutex<Vec<RecordBatch>>,
}

#[pymethods]
impl TableText {
    #[new]
    fn new(table: &Bound<PyAny>, separator: Option<char>, guards_formulas: bool) -> PyResult<Self> {
        let style = separator.map_or(table::Style::JsonLines, |separator| {
            table::Style::Delimited { separator: separator as u8, guards_formulas }
        });
        let (names, batches) = read_stream_with_names(table)?;
        let pieces = batches.iter().flat_map(|batch| {
            let starts = (0..batch.num_rows()).step_by(PIECE_ROWS);
            starts.map(|start| batch.slice(start, PIECE_ROWS.min(batch.num_rows() - start)))
        });
        Ok(Self { names, style, left: pieces.rev().collect::<Vec<_>>().into() })
    }

    fn read(&self, py: Python) -> PyResult<Vec<u8>> {
        let Some(piece) = self.left.lock().pop() else { return Ok(Vec::new()) };
        let named = self.names.iter().zip(piece.columns());
        let columns = named.map(|(name, array)| Ok((&**name, ArrowColumn::new(name, array)?)));
        let columns = columns.collect::<PyResult<Vec<_>>>()?;
        let columns: Vec<_> = columns.iter().map(|(name, it)| (*name, it as &dyn Column)).collect();
        let mut text = Vec::with_capacity(8 * columns.len() * piece.num_rows());
        py.detach(|| table::write_rows(&mut text, &columns, 0..piece.num_rows(), self.style));
        Ok(text)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(batch_tables, module)?)?;
    module.add_function(wrap_pyfunction!(output_table, module)?)?;
    module.add_class::<TableText>()
}
