//! `_core.Rule`: which edges count, and how much.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use livescc_stream::events::Op;
use livescc_stream::ties::{self, Weighing, is_weight};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[pyclass(frozen, module = "livescc._core")]
pub struct Rule(pub ties::Rule);

#[pymethods]
impl Rule {
    #[new]
    fn new(
        weights: Option<&str>,
        min_weight: Option<f64>,
        max_degree: Option<i128>,
    ) -> PyResult<Self> {
        let fit = |cap| {
            u32::try_from(cap)
                .map_err(|_| format!("max_degree must be from 1 to {}, not {cap}", u32::MAX))
        };
        let rule = max_degree
            .map(fit)
            .transpose()
            .and_then(|cap| ties::Rule::parse(weights, min_weight, cap));
        rule.map(Self).map_err(PyValueError::new_err)
    }

    #[getter]
    fn weights(&self) -> Option<&'static str> {
        self.0.weights.map(Weighing::name)
    }

    #[getter]
    fn min_weight(&self) -> Option<f64> {
        self.0.min_weight
    }

    #[getter]
    fn max_degree(&self) -> Option<u32> {
        self.0.max_degree
    }
}

/// The weight of a single follow, which is 1 unless it is given.
#[inline]
pub fn checked_weight(weight: Option<f64>, rule: ties::Rule) -> PyResult<f64> {
    match (weight, rule.weights) {
        (None, _) => Ok(1.0),
        (_, None | Some(Weighing::Count)) => {
            Err(PyValueError::new_err("a weight needs a graph with weights='sum' or 'last'"))
        }
        (Some(weight), _) if is_weight(weight) => Ok(weight),
        (Some(weight), _) => Err(PyValueError::new_err(format!(
            "a weight is a finite number from 0 up, not {weight}"
        ))),
    }
}

/// A column of floats as the weights of the events. `None` unless each follow has a good one.
pub fn plain_weights(column: &[RecordBatch], ops: &[Op]) -> Option<Vec<f64>> {
    let mut weights = Vec::with_capacity(ops.len());
    for batch in column {
        let floats = batch.columns().first()?.as_primitive_opt::<Float64Type>()?;
        weights.extend(floats.iter().map(|weight| weight.unwrap_or(f64::NAN)));
    }
    let is_good = |(&weight, &op): (&f64, &Op)| (op != Op::Follow) | is_weight(weight);
    (weights.len() == ops.len() && weights.iter().zip(ops).all(is_good)).then_some(weights)
}
