//! Binding for plans, and for the readers of files.

use livescc_formats::detect::{self, ColumnSample, Hints};
use livescc_formats::{earlier, file};
use parking_lot::Mutex;
use pyo3::prelude::*;

use crate::arrow::{read_rows, read_stream};
use crate::decode::{Chunk, input_error, microseconds, read_options};

#[pyclass(frozen, module = "livescc._core")]
pub struct Plan(pub livescc_formats::Plan);

#[pymethods]
impl Plan {
    #[staticmethod]
    fn from_json(json: &str) -> PyResult<Self> {
        earlier::plan_from_json(json).map(Self).map_err(input_error)
    }

    #[staticmethod]
    #[pyo3(signature = (names, options, rows = Vec::new(), is_whole = false, instants = Vec::new(), raw = Vec::new()))]
    fn of_columns(
        names: Vec<String>,
        options: &Bound<'_, PyAny>,
        rows: Vec<Vec<String>>,
        is_whole: bool,
        instants: Vec<usize>,
        raw: Vec<usize>,
    ) -> PyResult<(Self, Vec<String>)> {
        let rows: Vec<Vec<_>> =
            rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()).collect();
        let sample =
            ColumnSample { names: &names, rows: &rows, is_whole, instants: &instants, raw: &raw };
        let found = earlier::plan_columns(&sample, &read_options(options)?).map_err(input_error)?;
        Ok((Self(found.plan), found.warnings))
    }

    #[staticmethod]
    fn of_feed(
        head: &Bound<'_, PyAny>,
        options: &Bound<'_, PyAny>,
    ) -> PyResult<(Self, Vec<String>)> {
        let head = read_stream(head)?.first().map(read_rows).transpose()?.unwrap_or_default();
        let found = earlier::plan_feed(&head, &read_options(options)?).map_err(input_error)?;
        Ok((Self(found.plan), found.warnings))
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn reads_like(&self, other: &Self) -> bool {
        self.0.reads_like(&other.0)
    }

    #[getter]
    fn rules(&self) -> (u32, u32) {
        (self.0.options.rules.revision, self.0.options.rules.first_revision)
    }

    #[getter]
    fn understood(&self) -> Vec<String> {
        self.0.understood.clone()
    }

    #[getter]
    fn op_words(&self) -> Vec<String> {
        self.0.options.op_word.iter().map(|(word, _)| word.clone()).collect()
    }

    #[getter]
    fn columns(&self) -> Vec<(String, String)> {
        let names = self.0.columnar().into_iter().flat_map(|table| table.names.iter());
        let more =
            self.0.columnar().into_iter().flat_map(|_| &self.0.options.more_followee_columns);
        let more =
            (2..).zip(more).map(|(number, name)| (format!("followee {number}"), name.clone()));
        names.map(|(role, name)| (role.field().into(), name.clone())).chain(more).collect()
    }

    #[getter]
    fn has_raw_ids(&self) -> bool {
        self.0.columnar().is_some_and(|table| table.has_raw_ids)
    }

    #[getter]
    fn trims_decimals(&self) -> bool {
        self.0.columnar().is_some_and(|table| table.trims_decimals)
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct Unpacker(Mutex<file::Unpacker>);

#[pymethods]
impl Unpacker {
    #[staticmethod]
    fn for_start(start: &[u8]) -> PyResult<Option<Self>> {
        let unpacker = file::Unpacker::for_start(start).map_err(input_error)?;
        Ok(unpacker.map(|unpacker| Self(unpacker.into())))
    }

    fn feed(&self, py: Python<'_>, data: &[u8]) {
        py.detach(|| self.0.lock().feed(data));
    }

    fn read(&self, py: Python<'_>, limit: usize) -> PyResult<Vec<u8>> {
        py.detach(|| self.0.lock().read(limit)).map_err(input_error)
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct TextReader(Mutex<file::TextReader>);

#[pymethods]
impl TextReader {
    #[new]
    fn new(
        options: &Bound<'_, PyAny>,
        hints: &str,
        plan: Option<&Plan>,
        resume: Option<(u64, u32)>,
        workers: usize,
    ) -> PyResult<Self> {
        let (options, hints) =
            (read_options(options)?, Hints::from_json(hints).map_err(input_error)?);
        let resume = resume.map(|(read, checksum)| file::Position { read, checksum });
        let plan = plan.map(|plan| plan.0.clone());
        let reader = file::TextReader::new(options, hints, plan, resume, workers);
        Ok(Self(reader.map_err(input_error)?.into()))
    }

    fn feed(&self, py: Python<'_>, data: &[u8]) -> PyResult<()> {
        py.detach(|| self.0.lock().feed(data)).map_err(input_error)
    }

    fn end(&self, py: Python<'_>) -> PyResult<()> {
        self.feed(py, &[])
    }

    fn next_batch(
        &self,
        py: Python<'_>,
        size: usize,
        flush: bool,
        clock: f64,
    ) -> PyResult<Option<Chunk>> {
        let batch = py.detach(|| self.0.lock().next_batch(size, flush, microseconds(clock)));
        Ok(batch.map_err(input_error)?.map(Chunk))
    }

    fn position(&self) -> (u64, u32) {
        let position = self.0.lock().position();
        (position.read, position.checksum)
    }

    fn plan(&self) -> Option<Plan> {
        self.0.lock().plan().cloned().map(Plan)
    }

    fn has_grown(&self) -> bool {
        self.0.lock().has_grown()
    }

    fn ends_in_open_line(&self) -> bool {
        self.0.lock().ends_in_open_line()
    }

    fn take_understood(&self) -> Option<Vec<String>> {
        self.0.lock().take_understood()
    }

    fn removed(&self) -> Option<String> {
        self.0.lock().removed()
    }

    fn take_notes(&self) -> Vec<String> {
        self.0.lock().take_notes()
    }
}

#[pyclass(frozen, module = "livescc._core")]
struct ColumnReader(Mutex<file::ColumnReader>);

#[pymethods]
impl ColumnReader {
    #[new]
    fn new(
        options: &Bound<'_, PyAny>,
        plan: &Plan,
        resume: Option<(u64, Option<u32>)>,
        workers: usize,
    ) -> PyResult<Self> {
        let plan = plan.0.clone().resumed(&read_options(options)?);
        Ok(Self(file::ColumnReader::new(plan, resume, workers).into()))
    }

    fn feed(&self, table: &Bound<'_, PyAny>) -> PyResult<()> {
        for batch in read_stream(table)? {
            self.0.lock().feed(read_rows(&batch)?);
        }
        Ok(())
    }

    fn removed(&self) -> Option<String> {
        self.0.lock().removed()
    }

    fn end(&self) {
        self.0.lock().end();
    }

    fn next_batch(&self, py: Python<'_>, size: usize, clock: f64) -> PyResult<Option<Chunk>> {
        let batch = py.detach(|| self.0.lock().next_batch(size, microseconds(clock)));
        Ok(batch.map_err(input_error)?.map(Chunk))
    }

    fn position(&self) -> (u64, u32) {
        let position = self.0.lock().position();
        (position.read, position.checksum)
    }
}

#[pyfunction]
fn is_header(line: &str, options: &Bound<'_, PyAny>) -> PyResult<bool> {
    Ok(detect::is_header(line, &read_options(options)?))
}

#[pyfunction(name = "crc32c")]
fn checksum(data: &[u8], before: u32) -> u32 {
    crc32c::crc32c_append(before, data)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(is_header, module)?)?;
    module.add_function(wrap_pyfunction!(checksum, module)?)?;
    module.add_class::<Plan>()?;
    module.add_class::<Unpacker>()?;
    module.add_class::<TextReader>()?;
    module.add_class::<ColumnReader>()
}
