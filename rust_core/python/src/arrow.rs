//! Moves columns to and from polars through Arrow's C stream interface, without copying.
//!
//! arrow-rs does the work, and only the capsule is ours: pyo3-arrow is no faster, and would take
//! the module from 7 MB to 18 MB.

use std::borrow::Cow;
use std::ffi::CStr;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type,
    UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, DataType};
use livescc_formats::Role;
use livescc_formats::columnar::{Column, Rows, Scratch, Value};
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

/// A record batch whose columns go by our own names for their roles, or a feed's one `record`.
pub fn read_rows(batch: &RecordBatch) -> PyResult<Rows> {
    let mut rows = Rows { len: batch.num_rows(), ..Rows::default() };
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        if let Some(role) = Role::ALL.into_iter().find(|role| role.field() == field.name()) {
            rows.columns.push((role, Box::new(ArrowColumn::new(field.name(), array)?)));
        } else if field.name().starts_with("followee ") {
            rows.more.push(Box::new(ArrowColumn::new(field.name(), array)?));
        } else if field.name() == "record" {
            rows.records = Some(Box::new(ArrowColumn::new(field.name(), array)?));
        }
    }
    Ok(rows)
}

/// Beside integers and the types that hold others.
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

pub struct ArrowColumn {
    array: ArrayRef,
    /// A struct's fields, a list's items, or a map's keys and values.
    inner: Vec<ArrowColumn>,
    names: Vec<Cow<'static, str>>,
}

impl ArrowColumn {
    pub fn new(name: &str, array: &ArrayRef) -> PyResult<Self> {
        let mut names = Vec::new();
        let inner = match array.data_type() {
            DataType::Struct(fields) => {
                names.extend(fields.iter().map(|field| field.name().clone().into()));
                array.as_struct().columns()
            }
            DataType::LargeList(_) => std::slice::from_ref(array.as_list::<i64>().values()),
            DataType::Map(..) => array.as_map().entries().columns(),
            kind if kind.is_integer() || READ_TYPES.contains(kind) => &[],
            kind => {
                return Err(PyTypeError::new_err(format!("column '{name}' cannot hold {kind}")));
            }
        };
        let inner = inner.iter().map(|inner| Self::new(name, inner)).collect::<PyResult<_>>()?;
        Ok(Self { array: array.clone(), inner, names })
    }

    fn read_nested<'a>(
        &'a self,
        rows: Range<usize>,
        values: &mut [Value<'a>],
        scratch: &'a Scratch,
    ) {
        // Where a row's part of the inner columns begins.
        let offset = |row: usize| match self.array.data_type() {
            DataType::LargeList(_) => self.array.as_list::<i64>().offsets()[row] as usize,
            DataType::Map(..) => self.array.as_map().offsets()[row] as usize,
            _ => row,
        };
        let first = offset(rows.start);
        let inner: Vec<_> =
            self.inner.iter().map(|it| it.read(first..offset(rows.end), scratch)).collect();
        for (row, value) in rows.zip(values) {
            let part = |at: usize| &inner[at][offset(row) - first..offset(row + 1) - first];
            *value = match self.array.data_type() {
                DataType::LargeList(_) => Value::List(part(0)),
                DataType::Map(..) => Value::map(part(0), part(1), scratch),
                _ => {
                    let fields = inner.iter().map(|field| field[row - first]);
                    Value::record(&self.names, scratch.alloc_slice_fill_iter(fields), scratch)
                }
            };
        }
    }
}

impl Column for ArrowColumn {
    fn read<'a>(&'a self, rows: Range<usize>, scratch: &'a Scratch) -> &'a [Value<'a>] {
        let array = &*self.array;
        macro_rules! each {
            ($array:expr, $value:expr) => {{
                let array = $array;
                scratch.alloc_slice_fill_with(rows.len(), |at| $value(array.value(rows.start + at)))
            }};
        }
        macro_rules! signed {
            ($kind:ty) => {
                each!(array.as_primitive::<$kind>(), |it| Value::Signed(i64::from(it)))
            };
        }
        let values = match array.data_type() {
            DataType::Utf8View => each!(array.as_string_view(), Value::Text),
            DataType::Utf8 => each!(array.as_string::<i32>(), Value::Text),
            DataType::LargeUtf8 => each!(array.as_string::<i64>(), Value::Text),
            DataType::BinaryView => each!(array.as_binary_view(), Value::Bytes),
            DataType::Boolean => each!(array.as_boolean(), Value::Bool),
            DataType::Int8 => signed!(Int8Type),
            DataType::Int16 => signed!(Int16Type),
            DataType::Int32 => signed!(Int32Type),
            DataType::Int64 => each!(array.as_primitive::<Int64Type>(), Value::Signed),
            DataType::UInt8 => signed!(UInt8Type),
            DataType::UInt16 => signed!(UInt16Type),
            DataType::UInt32 => signed!(UInt32Type),
            DataType::UInt64 => each!(array.as_primitive::<UInt64Type>(), Value::Unsigned),
            DataType::Float64 => each!(array.as_primitive::<Float64Type>(), Value::Float),
            DataType::Float32 => each!(array.as_primitive::<Float32Type>(), Value::ShortFloat),
            _ => scratch.alloc_slice_fill_copy(rows.len(), Value::Null),
        };
        if array.data_type().is_nested() {
            self.read_nested(rows.clone(), values, scratch);
        }
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            for (value, row) in values.iter_mut().zip(rows) {
                if nulls.is_null(row) {
                    *value = Value::Null;
                }
            }
        }
        values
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
