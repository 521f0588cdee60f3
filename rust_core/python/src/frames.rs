//! Reads a frame of events. `livescc.frames` has checked its columns; this checks its values.

use arrow_array::RecordBatch;
use livescc_stream::events::{Event, Events, Op};
use livescc_stream::ids::UserId;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::arrow::IdColumn;

struct Column<'a> {
    name: &'static str,
    values: Option<IdColumn<'a>>,
    /// The number, in the whole frame, of this record batch's first row.
    first_row: usize,
}

impl<'a> Column<'a> {
    fn new(batch: &'a RecordBatch, name: &'static str, first_row: usize) -> PyResult<Self> {
        let wrong_type =
            || PyTypeError::new_err(format!("column '{name}' must hold text or integers"));
        let values =
            batch.column_by_name(name).map(|array| IdColumn::new(array).ok_or_else(wrong_type));
        Ok(Self { name, values: values.transpose()?, first_row })
    }

    #[cold]
    fn error(&self, row: usize, cause: impl std::fmt::Display) -> PyErr {
        PyValueError::new_err(format!(
            "column '{}', row {}: {cause}",
            self.name,
            self.first_row + row
        ))
    }

    #[inline(always)]
    fn user<'b>(&self, row: usize, digits: &'b mut itoa::Buffer) -> PyResult<UserId<'b>>
    where
        'a: 'b,
    {
        match self.values.as_ref().map(|values| values.get(row, digits)) {
            Some(Some(user)) => user.map_err(|cause| self.error(row, cause)),
            Some(None) => Err(self.error(row, "the id is null")),
            None => Err(self.error(row, "this event needs the column, and the frame lacks it")),
        }
    }

    #[inline(always)]
    fn op(&self, row: usize) -> PyResult<Op> {
        let Some(values) = &self.values else { return Ok(Op::Follow) };
        let word = values.text(row).ok_or_else(|| self.error(row, "the operation is null"))?;
        Op::ALL.into_iter().find(|op| op.name() == word).ok_or_else(|| {
            let shown: String = word.chars().take(40).collect();
            self.error(
                row,
                format_args!("{shown:?} is not follow, unfollow, add_user or remove_user"),
            )
        })
    }
}

pub fn events(batches: &[RecordBatch]) -> PyResult<Events> {
    let mut events = Events::with_capacity(batches.iter().map(RecordBatch::num_rows).sum());
    let [mut first_digits, mut second_digits] = [itoa::Buffer::new(); 2];
    for batch in batches {
        let column = |name| Column::new(batch, name, events.len());
        let (ops, users) = (column("op")?, column("user")?);
        let (followers, followees) = (column("follower")?, column("followee")?);
        for row in 0..batch.num_rows() {
            let op = ops.op(row)?;
            events.push(if op.is_edge() {
                let first = followers.user(row, &mut first_digits)?;
                Event { op, first, second: followees.user(row, &mut second_digits)? }
            } else {
                Event::on_user(op, users.user(row, &mut first_digits)?)
            });
        }
    }
    Ok(events)
}
