//! A Dynare file behind the Model boundary.

use std::sync::Arc;

use super::file::{DataOptions, Kind};
use super::kalman::Kalman;
use super::macros::{Expansion, Folder};
use super::reader;
use super::report::Solution;
use super::samples::Simulator;
use super::scanner::{Scanner, Token};
use super::steady::Miss;
use super::system::System;
use super::theta::{DynareChoices, Theta, require_values};
use super::tracker::Tracker;
use crate::perturbation::Unsolvable;
use crate::spelling::{blank, flag};
use crate::{
    Description, Error, Frame, Identity, Likelihood, Matrix, Model, Prior, Result, Seed, Timing,
    Track,
};

const USUAL_ROWS: usize = 200;
/// The draws over which the share of a prior that has no solution is counted.
const SHARE_DRAWS: usize = 200;
const CONSTRAINT: &str = "a steady state and a unique stable solution";

/// A model in Dynare's language, solved by perturbation. `docs/dynare.md` says what is read.
#[derive(Clone)]
pub struct DynareModel {
    description: Description,
    expansion: Arc<(String, String)>,
    system: Arc<System>,
    simulator: Arc<Simulator>,
    /// θ as the file has it.
    calibration: Vec<f64>,
    /// Why it cannot be estimated or simulated, though it may be solved.
    lack: Option<(String, String)>,
    /// The line of each static equation, as an error shows it.
    equations: Arc<[String]>,
}

impl DynareModel {
    /// The model in `text`, under the `name` that results carry. `folder` gives the files beside it.
    pub fn parse(name: &str, text: &str, folder: &Folder, choices: &DynareChoices) -> Result<Self> {
        if let Some(file) = ["", "2"]
            .map(|end| format!("{name}_steadystate{end}.m"))
            .iter()
            .find(|own| folder(own).is_some())
        {
            return Err(Error::input(
                format!("{name}.mod takes its steady state from {file}, and MATLAB cannot be run"),
                "move its formulas to a steady_state_model block, or give initval to solve from; and remove that file",
            ));
        }
        let expansion = Expansion::new(&format!("{name}.mod"), text, folder)?;
        let placed = |fault| expansion.error(fault);
        let mut file = reader::read(&expansion.text, folder).map_err(placed)?;
        let order = if file.is_linear {
            1
        } else {
            choices.order.or(file.order).unwrap_or(1)
        };
        if !(1..=3).contains(&order) {
            return Err(Error::input(
                format!("{name}.mod asks for order {order}"),
                format!("give {} 1, 2 or 3", flag("order")),
            ));
        }
        if let Some(names) = &choices.observe {
            let symbol = |name: &String| {
                let found = file
                    .places
                    .get(name.trim())
                    .filter(|&&j| file.symbols[j].kind == Kind::Variable);
                found.copied().ok_or_else(|| {
                    Error::input(
                        format!("there is no variable `{name}` to observe"),
                        "name those under var",
                    )
                })
            };
            file.observed = names.iter().map(symbol).collect::<Result<_>>()?;
        }
        let Theta {
            quantities,
            calibration,
            design,
            prior,
            without_prior,
        } = Theta::new(&file, choices)?;
        let is_repeated = |at: usize| file.observed[..at].contains(&file.observed[at]);
        let lack = if file.observed.is_empty() || (0..file.observed.len()).any(is_repeated) {
            Some((
                format!("{name}.mod observes no variable, or one twice"),
                format!("add varobs, or {}", blank("observe", "A,B")),
            ))
        } else {
            without_prior.map(|what| {
                let fix = "give priors in estimated_params, or in a config's [prior]";
                (format!("the file has no prior for {what}"), fix.into())
            })
        };
        require_values(&file, &quantities).map_err(placed)?;
        let statics = file.equations.iter().filter(|own| own.is_static);
        let equations = statics.map(|own| expansion.place(own.at)).collect();
        let mut system =
            System::new(file, quantities, order, expansion.text.len()).map_err(placed)?;
        let is_arbitrary = system.start_from(&calibration);
        let system = Arc::new(system);
        let solver = system.clone();
        let prior = prior.with_constraint(CONSTRAINT, move |theta| solver.solve(theta).is_ok());

        let file = &system.file;
        let mut description =
            Description::new(name, prior, file.data.count.unwrap_or(USUAL_ROWS).max(1));
        description.summary = format!("a Dynare model, solved to order {order}");
        description.columns = file.observed.iter().map(|&j| file.name(j).into()).collect();
        description.design = Some(design);
        description.timing = Some(Timing {
            has_memory: true,
            ..Timing::default()
        });
        description.batch = 64;
        if !file.skipped.is_empty() {
            description.remarks.push(format!(
                "skipped in {name}.mod: {}",
                file.skipped.join(", ")
            ));
        }
        if is_arbitrary {
            description.remarks.push("a unit root leaves many steady states, and the search has found one; choose with initval or steady_state_model".into());
        }
        let canonical = format!(
            "{} order {order} of {:?}",
            canonical(&expansion.text),
            description.columns
        );
        Ok(Self {
            simulator: Simulator::new(system.clone()).into(),
            expansion: (expansion.text, canonical).into(),
            description,
            system,
            calibration,
            lack,
            equations,
        })
    }

    /// The `text` with its macros written out, so that it needs no other file.
    pub fn expanded(name: &str, text: &str, folder: &Folder) -> Result<String> {
        Ok(Expansion::new(&format!("{name}.mod"), text, folder)?.text)
    }

    /// Refuses a model that has no priors, or observes nothing.
    pub fn require_estimable(&self) -> Result<()> {
        self.lack
            .clone()
            .map_or(Ok(()), |(cause, fix)| Err(Error::input(cause, fix)))
    }

    /// How its `estimation` takes the data.
    pub fn data_options(&self) -> &DataOptions {
        &self.system.file.data
    }

    /// θ as the file has it: the value that it sets, else the initial one, else the prior's mean.
    pub fn calibration(&self) -> &[f64] {
        &self.calibration
    }

    /// Its solution at `theta`, which holds every parameter of its prior.
    pub fn solve(&self, theta: &[f64]) -> Result<Solution> {
        let solved = self
            .system
            .solve(theta)
            .map_err(|why| self.failure(theta, why))?;
        let rules = self
            .system
            .rules(&solved)
            .map_err(|why| self.failure(theta, why))?;
        Ok(self.system.solution(&solved, &rules))
    }

    fn failure(&self, theta: &[f64], why: Unsolvable) -> Error {
        let cause = format!("`{}` cannot be solved: {why}", self.description.name);
        match self.system.steady_state(theta) {
            Err(Miss(equation, residual)) => Error::input(
                format!(
                    "{cause}; the residual is {residual:.3e} in {}",
                    self.equations[equation]
                ),
                "check steady_state_model, or give initval values nearer to the steady state",
            ),
            Ok(_) => Error::input(
                cause,
                "check the parameters, and the timing of each variable",
            ),
        }
    }

    fn kalman(&self, data: &Matrix, prior: &Prior) -> Result<Kalman> {
        let name = &self.description.name;
        if self.system.order() > 1 {
            let cause = format!(
                "`{name}` has no likelihood: it is solved to order {}",
                self.system.order()
            );
            return Err(Error::pairing(
                cause,
                format!("use {} 1, which has the Kalman filter", flag("order")),
            ));
        }
        self.description.require_columns(data)?;
        Kalman::new(self.system.clone(), data, prior, name)
    }
}

/// The text without comments or layout.
fn canonical(text: &str) -> String {
    let mut scanner = Scanner::new(text);
    let tokens = std::iter::from_fn(|| Some(scanner.next()).filter(|own| *own != Token::End));
    tokens.map(|own| format!("{own:?}")).collect()
}

impl Model for DynareModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.batch_of_one(theta, frame, seed)
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        if thetas.width() != self.calibration.len() {
            return Err(Error::input(
                format!(
                    "θ has {} values instead of {}",
                    thetas.width(),
                    self.calibration.len()
                ),
                "give every parameter",
            ));
        }
        Ok(self.simulator.samples(thetas, frame.n, seeds))
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        if let Some(cell) = data
            .values()
            .iter()
            .position(|&x| x <= 0.0 && self.system.takes_logs())
        {
            return Err(Error::input(
                format!(
                    "observation {} of `{}` is not positive, and loglinear takes its log",
                    cell / data.width() + 1,
                    self.description.columns[cell % data.width()]
                ),
                "give levels, or add logdata to estimation",
            ));
        }
        Ok(self.system.demeaned(data))
    }

    fn tried_at(&self, prior: &Prior, _: &Matrix) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        let share = prior.excluded_share(SHARE_DRAWS);
        let remark = match share {
            0.0 => format!("each of {SHARE_DRAWS} draws from the prior has {CONSTRAINT}"),
            _ => format!(
                "{:.1}% of {SHARE_DRAWS} draws from the prior lack {CONSTRAINT}, and such θ are left out of it",
                100.0 * share
            ),
        };
        model.description.remarks.push(remark);
        Some(Arc::new(model))
    }

    fn explain_failure(&self, theta: &[f64], _: &Frame) -> Option<String> {
        self.solve(theta).err().map(|error| error.cause())
    }

    fn likelihood(&self, data: &Matrix, prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        // A higher order is the user's choice, and no fault to be mended.
        if self.system.order() > 1 {
            return Ok(None);
        }
        Ok(Some(Box::new(self.kalman(data, prior)?)))
    }

    fn track(&self, data: &Matrix, prior: &Prior) -> Option<Result<Box<dyn Track>>> {
        Some(
            self.kalman(data, prior)
                .map(|own| Box::new(Tracker::new(own)) as _),
        )
    }

    fn responses(&self, theta: &[f64]) -> Option<Vec<(String, Vec<f64>)>> {
        let all = self.system.responses(&*self.system.solve(theta).ok()?);
        let observed = self.description.columns.iter().zip(&self.system.observed);
        let titled = all.iter().flat_map(|(shock, paths)| {
            observed
                .clone()
                .map(move |(name, &j)| (format!("{name} after {shock}"), paths[j].clone()))
        });
        Some(titled.collect())
    }

    fn cost(&self, frame: &Frame) -> f64 {
        self.simulator.seconds(frame.n)
    }

    fn identity(&self) -> Identity {
        let (written, canonical) = (*self.expansion).clone();
        Identity::Text {
            canonical,
            written,
            extension: "mod",
        }
    }
}
