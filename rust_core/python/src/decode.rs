//! Binding for records and their decoding.

use std::collections::HashMap;
use std::sync::Arc;

use livescc_formats::{self as decode, Options, Time, earlier};
use livescc_stream::engine::Settings;
use livescc_stream::kafka;
use pyo3::create_exception;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

create_exception!(livescc._core, InputError, PyValueError);

pub fn input_error(error: impl ToString) -> PyErr {
    InputError::new_err(error.to_string())
}

/// Reads a `livescc.runtime.input_options.InputOptions`.
pub fn read_options(options: &Bound<'_, PyAny>) -> PyResult<Options> {
    earlier::options_from_json(&options.call_method0("for_core")?.extract::<String>()?)
        .map_err(input_error)
}

pub fn read_settings(options: &Bound<'_, PyAny>) -> PyResult<Settings> {
    let json: String = options.call_method0("for_engine")?.extract()?;
    Settings::from_json(&json).map_err(input_error)
}

pub fn microseconds(seconds: f64) -> Time {
    (seconds * 1e6) as Time
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Records(pub Arc<kafka::Fetched>);

#[pymethods]
impl Records {
    #[new]
    #[pyo3(signature = (values, partition = 0, offset = 0, keys = Vec::new()))]
    fn new(
        values: Vec<Option<PyBackedBytes>>,
        partition: i32,
        offset: i64,
        keys: Vec<Option<PyBackedBytes>>,
    ) -> Self {
        let mut records = kafka::Fetched::default();
        let mut keys = keys.iter();
        for (value, offset) in values.iter().zip(offset..) {
            let key = keys.next().and_then(Option::as_deref);
            let value = value.as_deref();
            records.push(kafka::Record {
                partition,
                offset,
                timestamp: -1,
                key,
                value,
                headers: &[],
            });
        }
        Self(records.into())
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn schema_ids(&self, py: Python<'_>) -> (Vec<SchemaId>, Vec<SchemaId>) {
        let found = py.detach(|| decode::schema_ids(self.0.records()));
        let for_python = |id| match id {
            decode::SchemaId::Number(number) => SchemaId::Number(number),
            guid => SchemaId::Guid(guid.to_string()),
        };
        found.map(|ids| ids.into_iter().map(for_python).collect()).into()
    }
}

#[derive(FromPyObject, IntoPyObject, PartialEq, Eq, Hash)]
enum SchemaId {
    Number(u32),
    Guid(String),
}

#[derive(FromPyObject)]
enum Schemas {
    Apart(HashMap<SchemaId, Py<Schema>>, HashMap<SchemaId, Py<Schema>>),
    Together(HashMap<u32, Py<Schema>>),
}

impl From<Schemas> for decode::Schemas {
    fn from(schemas: Schemas) -> Self {
        let list = |schemas: HashMap<SchemaId, Py<Schema>>| {
            let entry = |(id, schema): (_, Py<Schema>)| {
                let id = match id {
                    SchemaId::Number(number) => decode::SchemaId::Number(number),
                    SchemaId::Guid(text) => decode::SchemaId::parse_guid(&text)?,
                };
                Some((id, schema.get().0.clone()))
            };
            schemas.into_iter().filter_map(entry).collect()
        };
        match schemas {
            Schemas::Apart(values, keys) => {
                Self { values: list(values), keys: list(keys), reads_headers: true }
            }
            Schemas::Together(all) => {
                all.iter().map(|(&id, schema)| (id, schema.get().0.clone())).collect()
            }
        }
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct Schema(Arc<decode::Schema>);

#[pymethods]
impl Schema {
    #[new]
    fn new(compiled: &str) -> PyResult<Self> {
        decode::Schema::from_json(compiled).map(|schema| Self(schema.into())).map_err(input_error)
    }
}

#[pyclass(frozen, module = "livescc._core")]
pub struct Chunk(pub decode::Chunk);

#[pymethods]
impl Chunk {
    fn __len__(&self) -> usize {
        self.0.events.len()
    }

    #[getter]
    fn rejected(&self) -> usize {
        self.0.rejects.len()
    }

    #[getter]
    fn time(&self) -> Option<Time> {
        self.0.period.or(self.0.latest).filter(|&time| time != decode::UNTIMED)
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct Decoder(decode::Decoder);

#[pymethods]
impl Decoder {
    #[new]
    fn new(options: &Bound<'_, PyAny>, workers: usize) -> PyResult<Self> {
        Ok(Self(decode::Decoder::new(decode::Plan::of_records(read_options(options)?), workers)))
    }

    #[pyo3(signature = (records, clock, schemas = None))]
    fn decode(
        &self,
        py: Python<'_>,
        records: &Records,
        clock: f64,
        schemas: Option<Schemas>,
    ) -> Chunk {
        let schemas = schemas.map(Into::into).unwrap_or_default();
        Chunk(py.detach(|| self.0.decode_with(records.0.records(), schemas, microseconds(clock))))
    }
}

#[pyfunction]
fn pack_zstd(py: Python<'_>, data: &[u8]) -> PyResult<Vec<u8>> {
    Ok(py.detach(|| livescc_stream::output::pack_zstd(data))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("RULES", decode::REVISION)?;
    module.add("REJECT_CAUSES", decode::Cause::ALL.map(decode::Cause::name))?;
    module.add_function(wrap_pyfunction!(pack_zstd, module)?)?;
    module.add_class::<Records>()?;
    module.add_class::<Schema>()?;
    module.add_class::<Chunk>()?;
    module.add_class::<Decoder>()
}
