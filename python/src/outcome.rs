//! Whatever a call returned, for the Python result classes to wrap.

use std::path::PathBuf;

use neural_moments::bindings::{self, Parcel, Part, Prepared, Reading, Showable};
use neural_moments::{
    Bands, Comparison, Coverage, Estimate, Estimates, Matrix, ModelCheck, ModelChoice, Net,
    Prediction, Selection, Table,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use serde_json::json;

use crate::{raise, to_bytes};

#[expect(
    clippy::large_enum_variant,
    reason = "each lives alone, in a Python object"
)]
pub(crate) enum Kind {
    Values(Vec<String>, Matrix),
    Reading(Reading),
    Parts(Vec<Part>),
    Prepared(Prepared),
    Table(Table),
    Net(Net),
    Check(ModelCheck),
    Selection(Selection),
    Estimate(Estimate),
    Estimates(Estimates),
    Comparison(Comparison),
    Coverage(Coverage),
    Prediction(Prediction),
    Bands(Bands),
    Choice(ModelChoice),
}

#[pyclass(frozen)]
pub(crate) struct Outcome(pub Kind);

/// A method's name, with its estimate or the cause of its failure.
type Row = (String, Option<Outcome>, Option<String>);

pub(crate) fn unsupported<T>() -> PyResult<T> {
    Err(PyTypeError::new_err(
        "this kind of result does not have that",
    ))
}

impl Outcome {
    fn showable(&self) -> PyResult<&dyn Showable> {
        Ok(match &self.0 {
            Kind::Estimate(estimate) => estimate,
            Kind::Estimates(estimates) => estimates,
            Kind::Comparison(comparison) => comparison,
            Kind::Coverage(coverage) => coverage,
            Kind::Bands(bands) => bands,
            Kind::Choice(choice) => choice,
            _ => return unsupported(),
        })
    }
}

#[pymethods]
impl Outcome {
    fn json(&self) -> String {
        match &self.0 {
            Kind::Values(names, _) => json!({"names": names}),
            Kind::Table(table) => json!({"parameters": table.parameter_names(), "statistics": table.statistic_names(), "failed": table.failed()}),
            Kind::Net(net) => json!({"parameters": net.parameter_names(), "rmse": net.held_out_rmse(), "prior_sd": net.prior_sd(), "coverage": net.held_out_coverage(), "warning": net.calibration_warning()}),
            Kind::Parts(parts) => parts.iter().map(|part| json!({"label": part.label, "rows": part.rows, "error": part.sample.as_ref().err().map(ToString::to_string)})).collect(),
            Kind::Estimates(estimates) => json!(estimates),
            Kind::Reading(reading) => json!({"rows": reading.rows}),
            Kind::Prepared(prepared) => json!({"selected": prepared.selected, "surrogate": prepared.surrogate, "simulation_seconds": prepared.simulation_seconds}),
            Kind::Check(check) => json!(check),
            Kind::Selection(selection) => json!(selection),
            Kind::Estimate(estimate) => json!(estimate),
            Kind::Comparison(comparison) => json!(comparison),
            Kind::Coverage(coverage) => json!(coverage),
            Kind::Prediction(prediction) => json!(prediction),
            Kind::Bands(bands) => json!(bands),
            Kind::Choice(choice) => json!(choice),
        }
        .to_string()
    }

    fn text(&self) -> PyResult<String> {
        Ok(match &self.0 {
            Kind::Check(check) => check.to_string(),
            Kind::Selection(selection) => selection.to_string(),
            Kind::Estimate(estimate) => estimate.to_string(),
            Kind::Estimates(estimates) => estimates.to_string(),
            Kind::Comparison(comparison) => comparison.to_string(),
            Kind::Coverage(coverage) => coverage.to_string(),
            Kind::Bands(bands) => bands.to_string(),
            Kind::Choice(choice) => choice.to_string(),
            _ => return unsupported(),
        })
    }

    fn html(&self) -> PyResult<String> {
        match &self.0 {
            Kind::Estimate(estimate) => Ok(estimate.html()),
            Kind::Estimates(estimates) => Ok(estimates.html()),
            Kind::Comparison(comparison) => Ok(comparison.html()),
            Kind::Coverage(coverage) => Ok(coverage.html()),
            _ => unsupported(),
        }
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| match &self.0 {
            Kind::Table(table) => table.save(path).map_err(raise),
            Kind::Net(net) => net.save(path).map_err(raise),
            Kind::Selection(selection) => selection.save(path).map_err(raise),
            Kind::Estimate(estimate) => estimate.save(path).map_err(raise),
            Kind::Estimates(estimates) => estimates.save(path).map_err(raise),
            Kind::Comparison(comparison) => comparison.save(path).map_err(raise),
            _ => unsupported(),
        })
    }

    /// The values; θ and W; the draws and their weights; θ and each arm's samples; nets' files; bands' CSV; or many estimates' CSV and warnings.
    fn buffers(&self) -> PyResult<Vec<Vec<u8>>> {
        match &self.0 {
            Kind::Values(_, values) => Ok(vec![to_bytes(values.values())]),
            Kind::Table(table) => Ok(vec![
                to_bytes(table.thetas().values()),
                to_bytes(table.statistics().values()),
            ]),
            Kind::Estimate(estimate) => Ok(vec![
                to_bytes(estimate.draws().values()),
                to_bytes(estimate.weights()),
            ]),
            Kind::Prediction(prediction) => {
                let all = [&prediction.thetas]
                    .into_iter()
                    .chain(&prediction.baseline)
                    .chain(&prediction.changed);
                Ok(all.map(|matrix| to_bytes(matrix.values())).collect())
            }
            Kind::Bands(bands) => Ok(vec![bands.to_csv().into_bytes()]),
            Kind::Net(net) => Ok(vec![net.to_bytes()]),
            Kind::Reading(reading) => Ok(vec![to_bytes(reading.sample.values())]),
            Kind::Parts(parts) => Ok(parts
                .iter()
                .map(|part| {
                    part.sample
                        .as_ref()
                        .map_or(Vec::new(), |sample| to_bytes(sample.values()))
                })
                .collect()),
            Kind::Estimates(estimates) => Ok(vec![
                estimates.to_csv().into_bytes(),
                json!(estimates.warnings()).to_string().into_bytes(),
            ]),
            Kind::Prepared(prepared) => Ok(prepared.nets.iter().map(Net::to_bytes).collect()),
            _ => unsupported(),
        }
    }

    /// The arguments with which [`unpack`] makes it again, in any process.
    fn pack(&self) -> PyResult<(&str, Vec<Vec<u8>>)> {
        Ok(match &self.0 {
            Kind::Table(table) => ("table", Parcel::pack(table)),
            Kind::Net(net) => ("net", Parcel::pack(net)),
            Kind::Check(check) => ("check", Parcel::pack(check)),
            Kind::Selection(selection) => ("selection", Parcel::pack(selection)),
            Kind::Estimate(estimate) => ("estimate", Parcel::pack(estimate)),
            Kind::Estimates(estimates) => ("estimates", Parcel::pack(estimates)),
            Kind::Comparison(comparison) => ("comparison", Parcel::pack(comparison)),
            Kind::Coverage(coverage) => ("coverage", Parcel::pack(coverage)),
            Kind::Bands(bands) => ("bands", Parcel::pack(bands)),
            Kind::Choice(choice) => ("choice", Parcel::pack(choice)),
            _ => return unsupported(),
        })
    }

    fn tables(&self) -> PyResult<String> {
        Ok(self.showable()?.tables().to_string())
    }

    fn plots(&self) -> PyResult<String> {
        Ok(self.showable()?.plots().to_string())
    }

    fn draw_thetas(&self, count: usize, seed: u64) -> PyResult<Vec<u8>> {
        let Kind::Estimate(estimate) = &self.0 else {
            return unsupported();
        };
        Ok(to_bytes(
            bindings::draw_thetas(estimate, count, seed)
                .map_err(raise)?
                .values(),
        ))
    }

    fn chains(&self) -> PyResult<usize> {
        if let Kind::Estimate(estimate) = &self.0 {
            Ok(estimate.chains())
        } else {
            unsupported()
        }
    }

    fn rows(&self) -> PyResult<Vec<Row>> {
        let Kind::Comparison(comparison) = &self.0 else {
            return unsupported();
        };
        let row = |(name, estimate): (_, Result<&Estimate, &str>)| {
            (
                name,
                estimate.ok().map(|e| Self(Kind::Estimate(e.clone()))),
                estimate.err().map(String::from),
            )
        };
        Ok(comparison.estimates().map(row).collect())
    }
}

#[derive(FromPyObject)]
pub(crate) enum NetSource {
    Contents(Vec<u8>),
    Path(PathBuf),
}

#[pyfunction]
pub(crate) fn load_net(source: NetSource) -> PyResult<Outcome> {
    let net = match source {
        NetSource::Contents(bytes) => Net::from_bytes(&bytes),
        NetSource::Path(path) => Net::load(path),
    };
    net.map(|net| Outcome(Kind::Net(net))).map_err(raise)
}

#[pyfunction]
pub(crate) fn load_estimate(folder: PathBuf) -> PyResult<Outcome> {
    Estimate::load(folder)
        .map(|estimate| Outcome(Kind::Estimate(estimate)))
        .map_err(raise)
}

/// An outcome's summaries as JSON, from its value in each sample of each arm.
#[pyfunction]
pub(crate) fn summarise(name: &str, baseline: Vec<f64>, changed: Vec<f64>) -> PyResult<String> {
    Ok(json!(bindings::outcome(name, &baseline, &changed).map_err(raise)?).to_string())
}

#[pyfunction]
pub(crate) fn unpack(kind: &str, pieces: Vec<Vec<u8>>) -> PyResult<Outcome> {
    let unpacked = match kind {
        "table" => Parcel::unpack(pieces).map(Kind::Table),
        "net" => Parcel::unpack(pieces).map(Kind::Net),
        "check" => Parcel::unpack(pieces).map(Kind::Check),
        "selection" => Parcel::unpack(pieces).map(Kind::Selection),
        "estimate" => Parcel::unpack(pieces).map(Kind::Estimate),
        "estimates" => Parcel::unpack(pieces).map(Kind::Estimates),
        "comparison" => Parcel::unpack(pieces).map(Kind::Comparison),
        "coverage" => Parcel::unpack(pieces).map(Kind::Coverage),
        "bands" => Parcel::unpack(pieces).map(Kind::Bands),
        "choice" => Parcel::unpack(pieces).map(Kind::Choice),
        _ => return unsupported(),
    };
    unpacked.map(Outcome).map_err(raise)
}
