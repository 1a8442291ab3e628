//! What θ holds, from the file's `estimated_params` and the config.

use super::file::{File, Kind, Quantity};
use super::scanner::{Checked, Fault};
use crate::language::Term;
use crate::{Error, Family, Marginal, Prior, Result};

/// What a config puts in the place of the file's own.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DynareChoices {
    /// That of the perturbation, from 1 to 3.
    pub order: Option<usize>,
    /// The variables that the data hold.
    pub observe: Option<Vec<String>>,
    /// What the config gives a prior, and what it fixes.
    pub estimated: Vec<String>,
    /// See `estimated`.
    pub fixed: Vec<String>,
}

pub(super) struct Theta {
    pub quantities: Vec<Quantity>,
    /// Their values in the file.
    pub calibration: Vec<f64>,
    /// The same, with the initial value of any that its prior rules out.
    pub design: Vec<f64>,
    pub prior: Prior,
    /// What has no prior, if that keeps the model from being estimated.
    pub without_prior: Option<String>,
}

impl Theta {
    pub fn new(file: &File, choices: &DynareChoices) -> Result<Self> {
        let named = |names: &[String]| {
            let quantities = names.iter().map(|name| quantity_named(file, name));
            quantities.collect::<Result<Vec<_>>>()
        };
        let (estimated, fixed) = (named(&choices.estimated)?, named(&choices.fixed)?);
        let mut quantities = Vec::from_iter(file.estimated.iter().map(|own| own.quantity));
        for &quantity in estimated.iter().chain(&fixed) {
            if !quantities.contains(&quantity) {
                quantities.push(quantity);
            }
        }
        // The config's prior or value takes its place.
        let stand_in = Marginal::new(
            Family::Normal { mean: 0.0, sd: 1.0 },
            f64::NEG_INFINITY,
            f64::INFINITY,
        )?;
        let (mut calibration, mut design) = (Vec::new(), Vec::new());
        let (mut marginals, mut lacking) = (Vec::new(), Vec::new());
        for &quantity in &quantities {
            let own = file.estimated.iter().find(|own| own.quantity == quantity);
            let value = file.calibrated(quantity).or(own.map(|own| own.start));
            let value = value.unwrap_or(f64::NAN);
            let marginal = own.and_then(|own| own.marginal);
            let is_ruled_out = marginal.is_some_and(|own| !own.log_density(value).is_finite());
            calibration.push(value);
            design.push(own.filter(|_| is_ruled_out).map_or(value, |own| own.start));
            if marginal.is_none() && !estimated.contains(&quantity) && !fixed.contains(&quantity) {
                lacking.push(file.name_of(quantity));
            }
            marginals.push((file.name_of(quantity), marginal.unwrap_or(stand_in)));
        }
        let are_all_fixed = quantities.iter().all(|own| fixed.contains(own));
        let without_prior = match lacking.is_empty() {
            true => are_all_fixed.then(|| "any parameter".into()),
            false => Some(lacking.join(", ")),
        };
        // A file with nothing to estimate can still be solved, and a prior cannot be empty.
        if marginals.is_empty() {
            marginals.push(("none".into(), Marginal::uniform(0.0, 1.0)?));
        }
        Ok(Self {
            quantities,
            calibration,
            design,
            prior: Prior::new(marginals)?,
            without_prior,
        })
    }
}

/// The quantity that a config's name stands for, in any letter case if that is clear.
fn quantity_named(file: &File, name: &str) -> Result<Quantity> {
    let noisy = [file.of_kind(Kind::Shock), file.observed.clone()].concat();
    let pairs = noisy.iter().flat_map(|&a| {
        noisy
            .iter()
            .filter(move |&&b| b != a)
            .map(move |&b| Quantity::Correlation(a, b))
    });
    let all = (file
        .of_kind(Kind::Parameter)
        .into_iter()
        .map(Quantity::Parameter))
    .chain(noisy.iter().map(|&j| Quantity::Sd(j)))
    .chain(pairs);
    let exact = all.clone().find(|&own| file.name_of(own) == name);
    exact
        .or_else(|| {
            all.clone()
                .find(|&own| file.name_of(own).eq_ignore_ascii_case(name))
        })
        .ok_or_else(|| {
            Error::input(
                format!("there is no parameter `{name}`"),
                "use a parameter's name, stderr_SHOCK, or corr_SHOCK_SHOCK",
            )
        })
}

/// Refuses a parameter that the equations read and that nothing sets.
pub(super) fn require_values(file: &File, quantities: &[Quantity]) -> Checked<()> {
    let mut is_set = Vec::from_iter(
        file.values
            .iter()
            .enumerate()
            .map(|(j, x)| !x.is_nan() || quantities.contains(&Quantity::Parameter(j))),
    );
    let formulas = file
        .steady_state
        .iter()
        .flatten()
        .map(|own| (Some(own.0), &own.1));
    let equations = file
        .equations
        .iter()
        .map(|own| &own.residual)
        .chain(file.definitions.iter().map(|own| &own.1));
    for (target, term) in formulas.chain(equations.map(|own: &Term| (None, own))) {
        if let Some(j) = term.parameters().into_iter().find(|&j| !is_set[j]) {
            let cause = format!("`{}` has no value, or gets it from MATLAB", file.name(j));
            return Err(Fault {
                at: file.symbols[j].at,
                cause,
                fix: "set it by a plain formula, before the first estimation or simulation".into(),
            });
        }
        target.iter().for_each(|&j| is_set[j] = true);
    }
    Ok(())
}
