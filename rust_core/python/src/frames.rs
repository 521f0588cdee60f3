//! Reads a frame of events. `livescc.frames` has checked its columns; this checks its values.

use std::ops::Range;

use arrow_array::RecordBatch;
use livescc_stream::events::{Event, Events, Op};
use livescc_stream::ids::UserId;
use livescc_stream::network::Crew;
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
        // Nearly every word is one of two, in no order that a branch could learn.
        let is_follow = word.len() == Op::Follow.name().len();
        if word.ends_with("follow") && (is_follow | ((word.len() == 8) & word.starts_with("un"))) {
            return Ok(if is_follow { Op::Follow } else { Op::Unfollow });
        }
        Op::ALL.into_iter().find(|op| op.name() == word).ok_or_else(|| {
            let shown: String = word.chars().take(40).collect();
            self.error(
                row,
                format_args!("{shown:?} is not follow, unfollow, add_user or remove_user"),
            )
        })
    }
}

/// The rows that a worker reads at a time.
const TASK: usize = 2048;

pub fn is_worth_sharing(batches: &[RecordBatch]) -> bool {
    batches.iter().map(RecordBatch::num_rows).sum::<usize>() > 2 * TASK
}

pub fn events(batches: &[RecordBatch], crew: &Crew) -> PyResult<Events> {
    let (mut tables, mut rows) = (Vec::new(), 0);
    for batch in batches {
        let [ops, users, followers, followees] =
            ["op", "user", "follower", "followee"].map(|name| Column::new(batch, name, rows));
        tables.push(([ops?, users?, followers?, followees?], batch.num_rows()));
        rows += batch.num_rows();
    }
    let mut tasks = Vec::new();
    for (columns, rows) in &tables {
        tasks.extend(
            (0..*rows).step_by(TASK).map(|start| (columns, start..(start + TASK).min(*rows))),
        );
    }
    let mut events = Events::with_capacity(rows);
    // A few at a time, so that the pieces are joined while they are in cache.
    for tasks in tasks.chunks(16 * crew.workers()) {
        let read =
            |(columns, rows): &(&[Column; 4], Range<usize>)| read_rows(columns, rows.clone());
        for piece in crew.map(tasks, is_worth_sharing(batches), read) {
            events.append(&piece?);
        }
    }
    Ok(events)
}

fn read_rows(
    [ops, users, followers, followees]: &[Column; 4],
    rows: Range<usize>,
) -> PyResult<Events> {
    let mut events = Events::with_capacity(rows.len());
    let [mut first_digits, mut second_digits] = [itoa::Buffer::new(); 2];
    for row in rows {
        let op = ops.op(row)?;
        events.push(if op.is_edge() {
            let first = followers.user(row, &mut first_digits)?;
            Event { op, first, second: followees.user(row, &mut second_digits)? }
        } else {
            Event::on_user(op, users.user(row, &mut first_digits)?)
        });
    }
    Ok(events)
}
