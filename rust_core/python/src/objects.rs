//! User ids, and columns of them, from Python's own objects and from numpy's text.

use std::sync::Arc;

use arrow_array::builder::StringViewBuilder;
use arrow_array::{ArrayRef, Int64Array};
use livescc_stream::ids::UserId;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBool, PyFloat, PyString};

use crate::arrow::ArrowTable;

/// A user id from Python: text, or an integer of any size.
pub enum User {
    Number(u64),
    Text(PyBackedStr),
}

impl<'py> FromPyObject<'_, 'py> for User {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if value.is_instance_of::<PyString>() {
            return Ok(Self::Text(value.extract()?));
        }
        let is_bool = value.is_instance_of::<PyBool>();
        if !is_bool && let Ok(number @ 0..) = value.extract::<i64>() {
            return Ok(Self::Number(number.cast_unsigned()));
        }
        if is_bool || !value.hasattr("__index__")? {
            let kind = value.get_type().name()?;
            return Err(PyTypeError::new_err(format!(
                "a user id is text or an integer, not {kind}"
            )));
        }
        Ok(Self::Text(value.call_method0("__index__")?.str()?.extract()?))
    }
}

impl User {
    pub fn id(&self) -> PyResult<UserId<'_>> {
        match self {
            Self::Number(number) => Ok(UserId::Number(*number)),
            Self::Text(text) => {
                UserId::parse(text).map_err(|cause| PyValueError::new_err(cause.to_string()))
            }
        }
    }
}

/// Integers, until a value comes that is none.
enum ObjectColumn {
    Integers(Vec<Option<i64>>),
    Text(StringViewBuilder),
}

impl ObjectColumn {
    fn push_integer(&mut self, value: Option<i64>) {
        match (self, value) {
            (Self::Integers(values), _) => values.push(value),
            (Self::Text(text), Some(value)) => text.append_value(itoa::Buffer::new().format(value)),
            (Self::Text(text), None) => text.append_null(),
        }
    }

    fn push_text(&mut self, value: &str) {
        if let Self::Integers(earlier) = self {
            let earlier = std::mem::take(earlier);
            *self = Self::Text(StringViewBuilder::with_capacity(earlier.capacity()));
            earlier.into_iter().for_each(|value| self.push_integer(value));
        }
        if let Self::Text(text) = self {
            text.append_value(value);
        }
    }

    fn push(&mut self, value: &Bound<PyAny>, any_type: bool) -> PyResult<()> {
        if let Ok(text) = value.cast::<PyString>() {
            self.push_text(text.to_str()?);
        } else if is_missing(value)? {
            self.push_integer(None);
        } else if let Some(number) = integer(value) {
            self.push_integer(Some(number));
        } else if any_type {
            self.push_text(value.str()?.to_str()?);
        } else if let User::Text(digits) = value.extract()? {
            self.push_text(&digits);
        }
        Ok(())
    }

    fn finish(self) -> ArrayRef {
        match self {
            Self::Integers(values) => Arc::new(Int64Array::from(values)),
            Self::Text(mut text) => Arc::new(text.finish()),
        }
    }
}

/// None, NaN, and pandas' NA and NaT.
fn is_missing(value: &Bound<PyAny>) -> PyResult<bool> {
    if value.is_instance_of::<pyo3::types::PyInt>() {
        return Ok(false);
    }
    if let Ok(float) = value.cast::<PyFloat>() {
        return Ok(float.value().is_nan());
    }
    Ok(value.is_none() || matches!(value.get_type().name()?.to_str()?, "NAType" | "NaTType"))
}

/// A float counts if it is whole, and too small to have been rounded.
fn integer(value: &Bound<PyAny>) -> Option<i64> {
    if let Ok(float) = value.cast::<PyFloat>() {
        let float = float.value();
        return (float.fract() == 0.0 && float.abs() < (1u64 << 53) as f64).then_some(float as i64);
    }
    value.extract().ok().filter(|_| !value.is_instance_of::<PyBool>())
}

/// Values that are no ids are an error, or with `any_type` become their text.
#[pyfunction]
fn object_column(values: &Bound<PyAny>, name: &str, any_type: bool) -> PyResult<ArrowTable> {
    let mut column = ObjectColumn::Integers(Vec::with_capacity(values.len().unwrap_or(0)));
    for (row, value) in values.try_iter()?.enumerate() {
        column.push(&value?, any_type).map_err(|error| {
            let message = format!("column '{name}', row {row}: {}", error.value(values.py()));
            match error.is_instance_of::<PyTypeError>(values.py()) {
                true => PyTypeError::new_err(message),
                false => PyValueError::new_err(message),
            }
        })?;
    }
    ArrowTable::from_columns([(name, column.finish())])
}

/// numpy's text: `width` bytes for each row, padded with zeros, in UTF-32 if `wide` or else UTF-8.
#[pyfunction]
fn padded_text(
    py: Python,
    data: &[u8],
    width: usize,
    wide: bool,
    name: &str,
) -> PyResult<ArrowTable> {
    py.detach(|| {
        let rows = data.chunks_exact(width.max(1));
        let (mut column, mut buffer) =
            (StringViewBuilder::with_capacity(rows.len()), String::new());
        for (row, bytes) in rows.enumerate() {
            let text = if wide {
                buffer.clear();
                let mut points = bytes.as_chunks().0.iter().map(|&it| u32::from_ne_bytes(it));
                let read = points.try_for_each(|it| char::from_u32(it).map(|it| buffer.push(it)));
                read.map(|()| buffer.as_str())
            } else {
                str::from_utf8(bytes).ok()
            };
            let invalid = || format!("column '{name}', row {row}: the text is not valid Unicode");
            let text = text.ok_or_else(|| PyValueError::new_err(invalid()))?;
            column.append_value(text.trim_end_matches('\0'));
        }
        ArrowTable::from_columns([(name, Arc::new(column.finish()) as ArrayRef)])
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(object_column, module)?)?;
    module.add_function(wrap_pyfunction!(padded_text, module)?)
}
