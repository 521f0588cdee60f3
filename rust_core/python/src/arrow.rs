//! Moves columns to and from polars through Arrow's C stream interface, without copying.
//!
//! arrow-rs does the work, and only the capsule is ours: pyo3-arrow is no faster, and would take
//! the module from 7 MB to 18 MB.

use std::ffi::CStr;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type,
    UInt32Type, UInt64Type,
};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, RecordBatch, RecordBatchIterator, RecordBatchReader,
};
use arrow_schema::{ArrowError, DataType};
use livescc_formats::Role;
use livescc_formats::columnar::{Column, Rows, Value};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

const STREAM: &CStr = c"arrow_array_stream";

pub fn arrow_error(error: ArrowError) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// The record batches of anything that has `__arrow_c_stream__`.
pub fn read_stream(source: &Bound<'_, PyAny>) -> PyResult<Vec<RecordBatch>> {
    open_stream(source)?.collect::<Result<_, _>>().map_err(arrow_error)
}

/// And the names of its columns, which it has even with no batch.
pub fn read_stream_with_names(
    source: &Bound<'_, PyAny>,
) -> PyResult<(Vec<String>, Vec<RecordBatch>)> {
    let reader = open_stream(source)?;
    let names = reader.schema().fields().iter().map(|field| field.name().clone()).collect();
    Ok((names, reader.collect::<Result<_, _>>().map_err(arrow_error)?))
}

fn open_stream(source: &Bound<'_, PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule = source.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
    // SAFETY: a capsule of this name holds a valid stream, which `from_raw` moves out of it.
    unsafe { RecordBatchStreamReader::from_raw(stream) }.map_err(arrow_error)
}

/// A record batch whose columns go by our own names for their roles.
pub fn read_rows(batch: &RecordBatch) -> PyResult<Rows> {
    let mut rows = Rows { len: batch.num_rows(), ..Rows::default() };
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        if let Some(role) = Role::ALL.into_iter().find(|role| role.field() == field.name()) {
            rows.columns.push((role, Box::new(ArrowColumn::new(field.name(), array)?)));
        } else if field.name().starts_with("followee ") {
            rows.more.push(Box::new(ArrowColumn::new(field.name(), array)?));
        }
    }
    Ok(rows)
}

/// Beside integers. Bytes are the JSON of a nested value.
const READ_TYPES: [DataType; 8] = [
    DataType::Boolean,
    DataType::Utf8View,
    DataType::Utf8,
    DataType::LargeUtf8,
    DataType::Float64,
    DataType::Float32,
    DataType::BinaryView,
    DataType::Null,
];

pub struct ArrowColumn(ArrayRef);

impl ArrowColumn {
    pub fn new(name: &str, array: &ArrayRef) -> PyResult<Self> {
        match array.data_type() {
            kind if kind.is_integer() || READ_TYPES.contains(kind) => Ok(Self(array.clone())),
            kind => Err(PyTypeError::new_err(format!("column '{name}' cannot hold {kind}"))),
        }
    }
}

impl Column for ArrowColumn {
    fn read<'a>(&'a self, rows: Range<usize>, values: &mut Vec<Value<'a>>) {
        fn numbers<'a, T: ArrowPrimitiveType>(
            array: &'a dyn Array,
            rows: Range<usize>,
        ) -> impl Iterator<Item = T::Native> + 'a {
            array.as_primitive::<T>().values()[rows].iter().copied()
        }
        let (array, all, start) = (&*self.0, rows.clone(), values.len());
        macro_rules! signed {
            ($kind:ty) => {
                values.extend(numbers::<$kind>(array, all).map(|it| Value::Signed(it.into())))
            };
        }
        match array.data_type() {
            DataType::Utf8View => {
                let array = array.as_string_view();
                values.extend(all.map(|row| Value::Text(array.value(row))));
            }
            DataType::Utf8 => {
                values.extend(all.map(|row| Value::Text(array.as_string::<i32>().value(row))));
            }
            DataType::LargeUtf8 => {
                values.extend(all.map(|row| Value::Text(array.as_string::<i64>().value(row))));
            }
            DataType::BinaryView => {
                let json = |row| str::from_utf8(array.as_binary_view().value(row));
                values.extend(all.map(|row| json(row).map_or(Value::Null, Value::Nested)));
            }
            DataType::Boolean => {
                let word = |row| if array.as_boolean().value(row) { "true" } else { "false" };
                values.extend(all.map(|row| Value::Nested(word(row))));
            }
            DataType::Int8 => signed!(Int8Type),
            DataType::Int16 => signed!(Int16Type),
            DataType::Int32 => signed!(Int32Type),
            DataType::Int64 => signed!(Int64Type),
            DataType::UInt8 => signed!(UInt8Type),
            DataType::UInt16 => signed!(UInt16Type),
            DataType::UInt32 => signed!(UInt32Type),
            DataType::UInt64 => {
                values.extend(numbers::<UInt64Type>(array, all).map(Value::Unsigned))
            }
            DataType::Float64 => {
                values.extend(numbers::<Float64Type>(array, all).map(Value::Float))
            }
            DataType::Float32 => {
                values.extend(numbers::<Float32Type>(array, all).map(Value::ShortFloat));
            }
            _ => values.extend(all.map(|_| Value::Null)),
        }
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            for (value, row) in values[start..].iter_mut().zip(rows) {
                if nulls.is_null(row) {
                    *value = Value::Null;
                }
            }
        }
    }
}

/// Columns that `polars.DataFrame(table)` takes over.
#[pyclass(frozen, module = "livescc._core")]
pub struct ArrowTable(pub RecordBatch);

impl ArrowTable {
    pub fn new(batch: RecordBatch) -> Self {
        Self(batch)
    }

    pub fn from_columns<'a>(
        columns: impl IntoIterator<Item = (&'a str, ArrayRef)>,
    ) -> PyResult<Self> {
        RecordBatch::try_from_iter(columns).map(Self).map_err(arrow_error)
    }
}

#[pymethods]
impl ArrowTable {
    fn __len__(&self) -> usize {
        self.0.num_rows()
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep to its own schema.
        drop(requested_schema);
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ArrowTable>()
}
