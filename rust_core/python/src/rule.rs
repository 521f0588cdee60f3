//! `_core.Rule`: which edges count, and how much.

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
