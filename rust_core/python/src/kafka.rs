//! Binding for Kafka's record batches.

use std::sync::Arc;

use livescc_stream::kafka;
use parking_lot::Mutex;
use pyo3::exceptions::{PyException, PyIndexError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::decode::Records;
use crate::engine::Applied;

pyo3::create_exception!(_core, RecordBatchError, PyException, "A fetched batch cannot be read.");

fn read_error(error: kafka::ReadError) -> PyErr {
    RecordBatchError::new_err(error.to_string())
}

type RecordTuple<'a> = (i32, i64, Option<&'a [u8]>, Option<&'a [u8]>);

#[pyclass(frozen, module = "livescc._core")]
pub struct Fetched {
    pub records: Arc<kafka::Fetched>,
}

#[pymethods]
impl Fetched {
    fn __len__(&self) -> usize {
        self.records.len()
    }

    fn oldest(&self) -> Option<f64> {
        self.records.oldest().map(|milliseconds| milliseconds as f64 / 1000.0)
    }

    fn digest(&self, py: Python<'_>) -> String {
        format!("{:016x}", py.detach(|| self.records.digest()))
    }

    fn values(&self) -> Records {
        Records(self.records.clone())
    }

    fn to_list(&self) -> Vec<RecordTuple<'_>> {
        self.records.iter().map(|row| (row.partition, row.offset, row.key, row.value)).collect()
    }
}

#[pyclass(frozen, module = "livescc._core")]
#[derive(Default)]
struct Merger(Mutex<kafka::Merger>);

#[pymethods]
impl Merger {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_partition(&self, offset: i64) {
        self.0.lock().add_partition(offset);
    }

    #[getter]
    fn positions(&self) -> Vec<i64> {
        self.0.lock().partitions().iter().map(|partition| partition.position).collect()
    }

    #[getter]
    fn fetch_offsets(&self) -> Vec<i64> {
        self.0.lock().partitions().iter().map(|partition| partition.fetched_to).collect()
    }

    #[getter]
    fn queued_bytes(&self) -> Vec<usize> {
        self.0.lock().partitions().iter().map(|partition| partition.queued_bytes).collect()
    }

    #[getter]
    fn hole_ends(&self) -> Vec<Option<i64>> {
        self.0.lock().partitions().iter().map(|partition| partition.hole_end).collect()
    }

    fn feed(
        &self,
        py: Python<'_>,
        partition: usize,
        batches: PyBackedBytes,
        aborted: Vec<(i64, i64)>,
    ) -> PyResult<()> {
        self.check(partition)?;
        let listed =
            |(producer, first_offset)| kafka::AbortedTransaction { producer, first_offset };
        let aborted = aborted.into_iter().map(listed).collect();
        py.detach(|| self.0.lock().feed(partition, batches, aborted)).map_err(read_error)
    }

    fn skip_to(&self, partition: usize, offset: i64) -> PyResult<()> {
        self.check(partition)?;
        self.0.lock().skip_to(partition, offset);
        Ok(())
    }

    #[pyo3(signature = (ends, records, most_bytes = None))]
    fn take(
        &self,
        py: Python<'_>,
        ends: Vec<i64>,
        records: Option<usize>,
        most_bytes: Option<usize>,
    ) -> PyResult<Option<Fetched>> {
        let limit =
            kafka::Limit { ends, records: records.unwrap_or(usize::MAX), bytes: most_bytes };
        let taken = py.detach(|| self.0.lock().take(&limit)).map_err(read_error)?;
        Ok(taken.map(|records| Fetched { records: records.into() }))
    }
}

impl Merger {
    fn check(&self, partition: usize) -> PyResult<()> {
        if partition >= self.0.lock().partitions().len() {
            return Err(PyIndexError::new_err(format!("no partition {partition}")));
        }
        Ok(())
    }
}

#[pyclass(module = "livescc._core")]
struct Packed(kafka::Packed);

#[pymethods]
impl Packed {
    #[getter]
    fn partition(&self) -> usize {
        self.0.partition
    }

    #[getter]
    fn records(&self) -> u32 {
        self.0.records
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.bytes.len()
    }

    fn seal<'py>(
        &mut self,
        py: Python<'py>,
        id: i64,
        epoch: i16,
        sequence: i32,
        transactional: bool,
    ) -> Bound<'py, PyBytes> {
        self.0.seal(kafka::ProducerState { id, epoch, sequence, transactional });
        PyBytes::new(py, &self.0.bytes)
    }
}

#[pyclass(module = "livescc._core")]
struct Packer(kafka::Packer);

#[pymethods]
impl Packer {
    #[new]
    fn new(partitions: usize, max_batch_bytes: usize) -> PyResult<Self> {
        if partitions == 0 {
            return Err(PyValueError::new_err("a topic has at least one partition"));
        }
        Ok(Self(kafka::Packer::new(partitions, max_batch_bytes)))
    }

    #[getter]
    fn counts(&self) -> Vec<u64> {
        self.0.counts().to_vec()
    }

    fn add(&mut self, key: Option<&[u8]>, value: Option<&[u8]>) {
        self.0.push(key, value);
    }

    fn add_event_lines(&mut self, py: Python<'_>, lines: &[u8]) {
        py.detach(|| self.0.push_event_lines(lines));
    }

    fn add_changes(&mut self, py: Python<'_>, applied: &Applied, start: usize) -> Option<usize> {
        py.detach(|| self.0.push_changes(&applied.0.outcome, start))
    }

    fn add_tree_rows(&mut self, py: Python<'_>, applied: &Applied, start: usize) -> Option<usize> {
        let outcome = &applied.0.outcome;
        py.detach(|| self.0.push_tree_rows(outcome.batch, outcome.tree_rows(), start))
    }

    fn add_community_events(
        &mut self,
        py: Python<'_>,
        applied: &Applied,
        start: usize,
    ) -> Option<usize> {
        py.detach(|| self.0.push_community_events(&applied.0.outcome, start))
    }

    fn add_rejects(&mut self, py: Python<'_>, applied: &Applied, start: usize) -> Option<usize> {
        py.detach(|| self.0.push_rejects(applied.0.outcome.batch, &applied.0.rejects, start))
    }

    fn take(&mut self) -> Vec<Packed> {
        self.0.take().into_iter().map(Packed).collect()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("RecordBatchError", module.py().get_type::<RecordBatchError>())?;
    module.add_class::<Fetched>()?;
    module.add_class::<Merger>()?;
    module.add_class::<Packed>()?;
    module.add_class::<Packer>()
}
