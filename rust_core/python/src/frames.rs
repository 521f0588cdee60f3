//! Reads a frame of events, by the decoder of any table of columns.
//!
//! `livescc.graph.events` has given its columns our own names. A bad row is an error here.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hint::select_unpredictable;
use std::ops::Range;
use std::time::SystemTime;

use arrow_array::builder::make_view;
use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type, UInt32Type, UInt64Type};
use arrow_array::{Array, ArrowPrimitiveType, RecordBatch};
use arrow_schema::DataType;
use livescc_formats::columnar::{self, Rows, Scratch, Value};
use livescc_formats::{Cause, Chunk, Extra, Meaning, Options, Place, Reject, Role};
use livescc_stream::events::{Event, Events, Op};
use livescc_stream::ids::{MAX_NUMBER, UserId};
use livescc_stream::network::Pool;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow::{read_rows, read_stream};
use crate::files::Plan;
use crate::results::as_integer;

/// The rows that a worker reads at a time.
const TASK: usize = 1024;
const FEW: usize = 32;

/// A `livescc.graph.events.Reading`.
#[derive(Default, FromPyObject)]
pub struct Reading {
    /// The caller's name for each column that is read, by our own.
    labels: HashMap<String, String>,
    plan: Option<Py<Plan>>,
}

pub struct Frame {
    batches: Vec<RecordBatch>,
    reading: Reading,
    /// Whether every id must be an integer.
    integers: bool,
}

/// Some rows of a record batch, and the number in the whole frame of that batch's first.
type Task = (usize, Range<usize>, usize);

impl Frame {
    pub fn new(source: &Bound<PyAny>, reading: Reading, integers: bool) -> PyResult<Self> {
        Ok(Self { batches: read_stream(source)?, reading, integers })
    }

    fn is_worth_sharing(&self) -> bool {
        self.batches.iter().map(RecordBatch::num_rows).sum::<usize>() > 4 * TASK
    }

    /// Only the chunk's events and weights are set.
    pub fn events(&self, pool: &Pool) -> PyResult<Chunk> {
        let plan = self.reading.plan.as_ref().map(|plan| &plan.get().0);
        let is_plain = plan.is_none_or(|it| !it.options.reads_weights && !it.options.bipartite);
        if let Some(events) = plan.is_none().then(|| self.few_texts()).flatten() {
            return Ok(events.into());
        }
        let (mut tasks, mut rows) = (Vec::new(), 0);
        for (at, length) in self.batches.iter().map(RecordBatch::num_rows).enumerate() {
            let starts = (0..length).step_by(TASK);
            tasks.extend(starts.map(|start| (at, start..length.min(start + TASK), rows)));
            rows += length;
        }
        if let Some(events) = is_plain.then(|| self.numbers(&tasks, pool)).flatten() {
            return Ok(events.into());
        }
        let tables = self.batches.iter().map(read_rows).collect::<PyResult<Vec<_>>>()?;
        let options =
            columnar::for_frame(plan.map_or_else(Options::default, |it| it.options.clone()));
        let skips_ended = plan.is_some_and(|plan| plan.skips_ended);
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64);
        let decode = |(at, rows, first): &Task| {
            let chunk = tables[*at].decode(rows.clone(), *first as u64, &options, now);
            if let Some(reject) = chunk.rejects.first() {
                return Err(self.refusal(reject, &tables[*at], *first));
            }
            if chunk.events.ops().iter().any(|op| !op.is_edge()) {
                self.check_users(&tables[*at], rows.clone(), *first)?;
            }
            if self.integers {
                for user in chunk.events.users().iter().filter(|it| matches!(it, UserId::Text(_))) {
                    as_integer(user)
                        .map_err(|cause| self.no_integer(user, cause, &tables[*at], *first))?;
                }
            }
            Ok(plain_events(chunk, skips_ended))
        };
        if let [task] = &tasks[..] {
            return decode(task);
        }
        let mut all = Chunk::from(Events::with_capacity(rows));
        // A few at a time, so that the pieces are joined while they are in cache.
        for tasks in tasks.chunks(32 * pool.workers()) {
            for piece in pool.map(tasks, self.is_worth_sharing(), decode) {
                let piece = piece?;
                all.events.append(&piece.events);
                all.weights.extend(piece.weights);
            }
        }
        Ok(all)
    }

    /// Only follows and users, for a load in one pass. Rows marked as deleted are settled here.
    pub fn edges(&self, pool: &Pool) -> PyResult<Chunk> {
        let chunk = self.events(pool)?;
        let has = |op| chunk.events.ops().iter().fold(false, |any, &it| any | (it == op));
        match (self.reading.labels.get("op"), has(Op::Unfollow), has(Op::RemoveUser)) {
            (_, false, false) => Ok(chunk),
            (None, _, false) => Ok(net_follows(&chunk)),
            (column, ..) => {
                let culprit = column.map_or("the frame".into(), |name| format!("column '{name}'"));
                Err(PyValueError::new_err(format!(
                    "{culprit} holds more than follows; use apply for a frame of events, \
                     or op='none' to make a follow of every row"
                )))
            }
        }
    }

    /// For a few follows and unfollows between text ids, setting up the decoder would cost more
    /// than reading them.
    fn few_texts(&self) -> Option<Events> {
        let [batch] = &self.batches[..] else { return None };
        let texts = |role: Role| {
            let array = batch.column_by_name(role.field())?.as_string_view_opt();
            array.filter(|it| it.null_count() == 0 && it.len() <= FEW && !self.integers)
        };
        let (followers, followees) = (texts(Role::Follower)?, texts(Role::Followee)?);
        let (words, mut events) = (usual_words(batch)?, Events::with_capacity(batch.num_rows()));
        for row in 0..batch.num_rows() {
            let is_word = |op: &Op| words.get(row).is_none_or(|&it| it == view_of(*op));
            let op = [Op::Follow, Op::Unfollow].into_iter().find(is_word)?;
            let first = UserId::parse(followers.value(row)).ok()?;
            events.push(Event { op, first, second: UserId::parse(followees.value(row)).ok()? });
        }
        Some(events)
    }

    /// Reads the usual frame a column at a time: follows and unfollows between integer ids.
    fn numbers(&self, tasks: &[Task], pool: &Pool) -> Option<Events> {
        let [follow, unfollow] = [Op::Follow, Op::Unfollow].map(view_of);
        let usual: Vec<_> = self.batches.iter().map(usual_columns).collect::<Option<_>>()?;
        let count = tasks.iter().map(|(_, rows, _)| rows.len()).sum();
        let (mut ops, mut users) = (vec![Op::Follow; count], vec![[0; 2]; count]);
        let mut rest = (&mut ops[..], &mut users[..]);
        let tasks = tasks.iter().map_while(|(at, rows, _)| {
            let (words, ends) = &usual[*at];
            let columns = (
                words.get(rows.clone()).unwrap_or_default(),
                ends.each_ref().map(|it| &it[rows.clone()]),
            );
            Some((
                columns,
                rest.0.split_off_mut(..rows.len())?,
                rest.1.split_off_mut(..rows.len())?,
            ))
        });
        let are_usual = pool.map(
            tasks,
            self.is_worth_sharing(),
            |((words, [followers, followees]), ops, users)| {
                let (mut are_edges, mut bits) = (true, 0);
                for (op, &word) in ops.iter_mut().zip(words) {
                    are_edges &= (word == follow) | (word == unfollow);
                    *op = select_unpredictable(word == follow, Op::Follow, Op::Unfollow);
                }
                for (pair, (&a, &b)) in users.iter_mut().zip(followers.iter().zip(followees)) {
                    (*pair, bits) = ([a, b], bits | a | b);
                }
                are_edges && bits <= MAX_NUMBER
            },
        );
        (!are_usual.contains(&false)).then(|| Events::of_numbers(ops, users))
    }

    /// A frame all in our own words names a user under `user`, and never where the follower would be.
    fn check_users(&self, table: &Rows, rows: Range<usize>, first: usize) -> PyResult<()> {
        let own = |word: &Value| Op::ALL.into_iter().find(|op| *word == Value::Text(op.name()));
        let scratch = &Scratch::new();
        let [ops, users] =
            [Role::Op, Role::User].map(|it| values(table, it, rows.clone(), scratch));
        let ops: Option<Vec<_>> = ops.iter().map(own).collect();
        let lacks_user = |(at, op): &(usize, &Op)| {
            !op.is_edge() && matches!(users.get(*at), None | Some(Value::Null | Value::Text("")))
        };
        match ops.iter().flatten().enumerate().find(lacks_user) {
            Some((at, _)) if table.columns.iter().all(|(role, _)| !role.is_mark()) => {
                let cause = bad_id(users.get(at).copied()).unwrap_or_default();
                Err(self.error(Role::User, first + rows.start + at, cause))
            }
            _ => Ok(()),
        }
    }

    /// The decoder's reject, in the words of a frame.
    #[cold]
    fn refusal(&self, reject: &Reject, table: &Rows, first: usize) -> PyErr {
        let Place::Row(row) = reject.place else { unreachable!("a table's places are rows") };
        // As in "no follower", "bad followee: ..." or "unknown op".
        let named = reject.message.split([' ', ':']).nth(1);
        let role = Role::ALL.into_iter().find(|role| Some(role.field()) == named);
        let Some(role) = role.filter(|_| reject.cause != Cause::Malformed) else {
            return PyValueError::new_err(format!("row {row}: {}", reject.message));
        };
        let (at, scratch) = (row as usize - first, &Scratch::new());
        let cause = match (role, values(table, role, at..at + 1, scratch).first().copied()) {
            (Role::Op, Some(Value::Text(word))) => {
                let shown: String = word.chars().take(40).collect();
                let known = Op::ALL.map(Op::name).join(", ");
                format!("{shown:?} is none of {known}; op='none' makes a follow of every row")
            }
            (Role::Op, _) => "the operation is null".into(),
            (Role::Weight, None) => "a follow needs the column, and the frame lacks it".into(),
            (Role::Weight, _) if reject.cause == Cause::MissingField => {
                "the weight is null or NaN".into()
            }
            (Role::Weight, _) => reject.message.clone(),
            (_, id) => bad_id(id).unwrap_or_else(|| reject.message.clone()),
        };
        self.error(role, row as usize, cause)
    }

    #[cold]
    fn no_integer(&self, user: UserId, cause: String, table: &Rows, first: usize) -> PyErr {
        let is_it = |value: &Value| match *value {
            Value::Text(id) => UserId::Text(id) == user,
            Value::Unsigned(id) => id.to_string() == user.to_string(),
            _ => false,
        };
        let scratch = &Scratch::new();
        let all = |role| values(table, role, 0..table.len, scratch);
        let row_in = |role| Some((all(role).iter().position(is_it)?, role));
        let places = [Role::Follower, Role::Followee, Role::User].into_iter().filter_map(row_in);
        match places.min_by_key(|(row, _)| *row) {
            Some((row, role)) => self.error(role, first + row, cause),
            None => PyValueError::new_err(cause),
        }
    }

    fn error(&self, role: Role, row: usize, cause: String) -> PyErr {
        let name = self.reading.labels.get(role.field()).map_or(role.field(), String::as_str);
        PyValueError::new_err(format!("column '{name}', row {row}: {cause}"))
    }
}

fn bad_id(id: Option<Value<'_>>) -> Option<String> {
    match id {
        None => Some("this event needs the column, and the frame lacks it".into()),
        Some(Value::Null) => Some("the id is null".into()),
        Some(Value::Text(id)) => UserId::parse(id).err().map(|cause| cause.to_string()),
        Some(_) => None,
    }
}

fn values<'a>(
    table: &'a Rows,
    wanted: Role,
    rows: Range<usize>,
    scratch: &'a Scratch,
) -> &'a [Value<'a>] {
    let found = table.columns.iter().find(|(role, _)| *role == wanted);
    found.map_or(&[], |(_, column)| column.read(rows, scratch))
}

type Ids<'a> = Cow<'a, [u64]>;

/// A short word is all in its view.
fn view_of(op: Op) -> u128 {
    make_view(op.name().as_bytes(), 0, 0)
}

/// The views of the words, if there are any. `None` if there is a null among them, or a column that
/// could end a follow.
fn usual_words(batch: &RecordBatch) -> Option<&[u128]> {
    let [ops, users] = [Role::Op, Role::User].map(|role| batch.column_by_name(role.field()));
    let words = match ops {
        Some(array) => &array.as_string_view_opt().filter(|it| it.null_count() == 0)?.views()[..],
        None => &[],
    };
    (batch.num_columns() == 2 + ops.iter().chain(&users).count()).then_some(words)
}

/// Those, and the bits of the two ids. `None` if an id is null or of another type.
fn usual_columns(batch: &RecordBatch) -> Option<(&[u128], [Ids<'_>; 2])> {
    let numbers = |role: Role| {
        let array = batch.column_by_name(role.field()).filter(|array| array.null_count() == 0)?;
        Some(match array.data_type() {
            DataType::Int64 => {
                array.as_primitive::<Int64Type>().values().inner().typed_data().into()
            }
            DataType::UInt64 => array.as_primitive::<UInt64Type>().values()[..].into(),
            DataType::Int32 => widened::<Int32Type>(array),
            DataType::UInt32 => widened::<UInt32Type>(array),
            _ => return None,
        })
    };
    Some((usual_words(batch)?, [numbers(Role::Follower)?, numbers(Role::Followee)?]))
}

fn widened<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Ids<'static> {
    array.as_primitive::<T>().values().iter().map(|&it| it.into().cast_unsigned()).collect()
}

/// A row that holds both ways gives two events.
fn plain_events(chunk: Chunk, skips_ended: bool) -> Chunk {
    if chunk.extras.is_empty() && !skips_ended {
        return chunk;
    }
    let mut plain = Chunk::from(Events::with_capacity(chunk.events.len()));
    for (at, (event, _, extra)) in chunk.iter().enumerate() {
        let is_mutual = extra == Some(&Extra::Mutual) && event.op.is_edge();
        let back = Event { first: event.second, second: event.first, ..event };
        if !(skips_ended && event.op == Op::Unfollow) {
            for event in [event].into_iter().chain((is_mutual && back != event).then_some(back)) {
                plain.events.push(event);
                plain.weights.extend(chunk.weights.get(at));
            }
        }
    }
    plain
}

/// The users and follows that the events leave, one after another.
fn net_follows(Chunk { events, weights, .. }: &Chunk) -> Chunk {
    let unfollows = events.iter().enumerate().filter(|(_, event)| event.op == Op::Unfollow);
    let ended: foldhash::HashMap<_, _> =
        unfollows.map(|(at, event)| ((event.first, event.second), at)).collect();
    let mut left = Chunk::from(Events::with_capacity(events.len()));
    for (at, event) in events.iter().enumerate().filter(|(_, event)| event.op != Op::Unfollow) {
        if event.op == Op::Follow && ended.get(&(event.first, event.second)) > Some(&at) {
            for user in [event.first, event.second] {
                left.events.push(Event::on_user(Op::AddUser, user));
                left.weights.extend(weights.get(at).map(|_| 0.0));
            }
        } else {
            left.events.push(event);
            left.weights.extend(weights.get(at));
        }
    }
    left
}

/// For each word of a column of operations: whether it takes anything away, if it is known.
#[pyfunction]
fn removes(words: Vec<String>) -> Vec<Option<bool>> {
    let removes = |meaning| matches!(meaning, Meaning::Unfollow | Meaning::RemoveUser);
    words.iter().map(|word| columnar::operation(word).map(removes)).collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(removes, module)?)
}
