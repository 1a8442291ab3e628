//! A Dynare file behind the Model boundary.

use std::sync::Arc;

use super::file::{DataOptions, File, Kind, Quantity};
use super::kalman::{Kalman, Obstacle};
use super::macros::{Expansion, Folder};
use super::reader;
use super::report::Solution;
use super::scanner::{Checked, Fault, Scanner, Token};
use super::steady::Miss;
use super::system::System;
use super::tracker::Tracker;
use crate::columns::padded;
use crate::lanes::{Lane, Packed, Stream, WIDTH, Wide};
use crate::language::Term;
use crate::perturbation::{Pruned, Unsolvable};
use crate::spelling::{blank, flag};
use crate::{
    Description, Error, Frame, Identity, Likelihood, Marginal, Matrix, Model, Prior, Result, Seed,
    Timing, Track,
};

/// The periods between the steady state and a sample's first row.
const BURN_IN: usize = 200;
const USUAL_ROWS: usize = 200;
/// The draws over which the share of a prior that has no solution is counted.
const SHARE_DRAWS: usize = 200;
const CONSTRAINT: &str = "a steady state and a unique stable solution";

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

/// A model in Dynare's language, solved by perturbation. `docs/dynare.md` says what is read.
#[derive(Clone)]
pub struct DynareModel {
    description: Description,
    expansion: Arc<(String, String)>,
    system: Arc<System>,
    pruned: Arc<Pruned>,
    /// θ as the file has it.
    calibration: Vec<f64>,
    /// Why it cannot be estimated or simulated, though it may be solved.
    lack: Option<(String, String)>,
    /// The line of each static equation, as an error shows it.
    equations: Arc<[String]>,
}

impl System {
    pub fn is_loglinear(&self) -> bool {
        self.file.data.is_loglinear && self.order() == 1
    }

    /// A variable as the data would hold it, from its steady state and its deviation.
    pub fn shown(&self, steady: f64, deviation: f64) -> f64 {
        let data = &self.file.data;
        match (self.is_loglinear(), data.is_loglinear && data.are_logs) {
            (true, true) => steady.ln() + deviation / steady,
            (true, false) => steady * (deviation / steady).exp(),
            (false, true) => (steady + deviation).ln(),
            (false, false) => steady + deviation,
        }
    }

    /// About what a solution up to `order` takes.
    pub fn seconds(&self, order: usize) -> f64 {
        let equilibrium = &self.equilibrium;
        let (arguments, ahead) = (
            equilibrium.sources().len() as f64,
            equilibrium.forward_looking() as f64,
        );
        let linear =
            20_000.0 + 10.0 * (arguments + ahead).powi(3) + (self.variables.len() as f64).powi(3);
        let higher = 5.0 * ahead * arguments.powi(order as i32 + 1)
            + 20.0 * (equilibrium.basis.len() * self.variables.len()) as f64;
        1e-9 * (linear + if order > 1 { higher } else { 0.0 })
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
fn require_values(file: &File, quantities: &[Quantity]) -> Checked<()> {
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
        let mut lack = None;
        if file.observed.is_empty()
            || (0..file.observed.len()).any(|at| file.observed[..at].contains(&file.observed[at]))
        {
            lack = Some((
                format!("{name}.mod observes no variable, or one twice"),
                format!("add varobs, or {}", blank("observe", "A,B")),
            ));
        }
        let (quantities, calibration, prior) = Self::parameters(&file, choices, &mut lack)?;
        require_values(&file, &quantities).map_err(placed)?;
        let statics = file.equations.iter().filter(|own| own.is_static);
        let equations = statics.map(|own| expansion.place(own.at)).collect();
        let mut system =
            System::new(file, quantities, order, expansion.text.len()).map_err(placed)?;
        system.start_from(&calibration);
        let system = Arc::new(system);
        let solver = system.clone();
        let prior = prior.with_constraint(CONSTRAINT, move |theta| solver.solve(theta).is_ok());

        let file = &system.file;
        let mut description =
            Description::new(name, prior, file.data.count.unwrap_or(USUAL_ROWS).max(1));
        description.summary = format!("a Dynare model, solved to order {order}");
        description.columns = file.observed.iter().map(|&j| file.name(j).into()).collect();
        description.design = Some(calibration.clone());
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
        let canonical = format!(
            "{} order {order} of {:?}",
            canonical(&expansion.text),
            description.columns
        );
        Ok(Self {
            pruned: Pruned::new(&system.equilibrium, &system.observed).into(),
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

    /// What θ holds, its values in the file, and its prior.
    fn parameters(
        file: &File,
        choices: &DynareChoices,
        lack: &mut Option<(String, String)>,
    ) -> Result<(Vec<Quantity>, Vec<f64>, Prior)> {
        let named = |names: &[String]| {
            names
                .iter()
                .map(|name| quantity_named(file, name))
                .collect::<Result<Vec<_>>>()
        };
        let (estimated, fixed) = (named(&choices.estimated)?, named(&choices.fixed)?);
        let mut quantities = Vec::from_iter(file.estimated.iter().map(|own| own.quantity));
        for &quantity in estimated.iter().chain(&fixed) {
            quantities.extend((!quantities.contains(&quantity)).then_some(quantity));
        }
        let (mut calibration, mut marginals) = (Vec::new(), Vec::new());
        let mut without_prior = Vec::new();
        for &quantity in &quantities {
            let own = file.estimated.iter().find(|own| own.quantity == quantity);
            calibration.push(
                file.calibrated(quantity)
                    .or(own.map(|own| own.start))
                    .unwrap_or(f64::NAN),
            );
            let marginal = own.and_then(|own| own.marginal);
            if marginal.is_none() && !estimated.contains(&quantity) && !fixed.contains(&quantity) {
                without_prior.push(file.name_of(quantity));
            }
            // A config's prior or value takes its place.
            let whole_line = || {
                Marginal::new(
                    crate::Family::Normal { mean: 0.0, sd: 1.0 },
                    f64::NEG_INFINITY,
                    f64::INFINITY,
                )
            };
            marginals.push((
                file.name_of(quantity),
                marginal.map_or_else(whole_line, Ok)?,
            ));
        }
        if !without_prior.is_empty() || quantities.iter().all(|own| fixed.contains(own)) {
            let what = if without_prior.is_empty() {
                "any parameter".into()
            } else {
                without_prior.join(", ")
            };
            lack.get_or_insert((
                format!("the file has no prior for {what}"),
                "give priors in estimated_params, or in a config's [prior]".into(),
            ));
        }
        if marginals.is_empty() {
            marginals.push(("none".into(), Marginal::uniform(0.0, 1.0)?));
        }
        Ok((quantities, calibration, Prior::new(marginals)?))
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

    /// The rules' coefficients, the factors of the shocks and the errors, and the observed steady state.
    fn coefficients(&self, theta: &[f64]) -> Option<Vec<f64>> {
        let solved = self.system.solve(theta).ok()?;
        let mut all = self.pruned.coefficients(&self.system.rules(&solved).ok()?);
        all.extend(solved.shocks.iter().chain(&solved.errors));
        all.extend(self.system.file.observed.iter().map(|&j| solved.values[j]));
        Some(all)
    }

    /// Up to sixteen samples of `n` rows, from their coefficients. One that has none is undefined.
    fn side_by_side(&self, each: &[&Option<Vec<f64>>], n: usize, seeds: &[Seed]) -> Vec<Matrix> {
        let system = &*self.system;
        let (shocks, width) = (system.shocks.len(), system.observed.len());
        let mut samples = vec![Matrix::new(vec![f64::NAN; n * width], width); seeds.len()];
        let Some(length) = each.iter().find_map(|own| Some(own.as_ref()?.len())) else {
            return samples;
        };
        let lanes = padded(each);
        let all = Vec::from_iter(
            (0..length).map(|j| Wide(lanes.map(|own| own.as_ref().map_or(f64::NAN, |own| own[j])))),
        );
        let (rules, rest) = all.split_at(length - shocks * shocks - width * width - width);
        let (shock_factor, rest) = rest.split_at(shocks * shocks);
        let (error_factor, steady) = rest.split_at(width * width);

        let mut stream = Stream::new(&padded(seeds));
        let mut normals = |count: usize| {
            let mut drawn = vec![Lane::default(); count];
            stream.fill_normal(&mut drawn);
            drawn.into_iter()
        };
        let (mut standard, mut standard_errors) =
            (normals((BURN_IN + n) * shocks), normals(n * width));
        let mut errors = vec![Wide::ZERO; width];
        let show = |period: usize, deviations: &[Wide]| {
            let Some(row) = period.checked_sub(BURN_IN) else {
                return;
            };
            correlate(error_factor, &mut standard_errors, &mut errors);
            for j in 0..width {
                let error = if system.is_loglinear() {
                    errors[j] * steady[j]
                } else {
                    errors[j]
                };
                let deviation = deviations[j] + error;
                for (lane, sample) in samples.iter_mut().enumerate() {
                    sample.row_mut(row)[j] = system.shown(steady[j].0[lane], deviation.0[lane]);
                }
            }
        };
        self.pruned.run(
            rules,
            BURN_IN + n,
            |out| correlate(shock_factor, &mut standard, out),
            show,
        );
        samples.into_iter().map(|own| self.demeaned(own)).collect()
    }

    /// Whether the data are levels of what the model has in logs.
    fn takes_logs(&self) -> bool {
        self.system.is_loglinear() && !self.system.file.data.are_logs
    }

    /// Under `prefilter`, less the mean of each column, or of its logs.
    fn demeaned(&self, mut sample: Matrix) -> Matrix {
        for j in (0..sample.width()).filter(|_| self.system.file.data.is_demeaned) {
            let known = sample.column(j).into_iter().filter(|x| !x.is_nan());
            let known = Vec::from_iter(known.map(|x| if self.takes_logs() { x.ln() } else { x }));
            let mean = known.iter().sum::<f64>() / known.len() as f64;
            for row in 0..sample.len() {
                let cell = &mut sample.row_mut(row)[j];
                *cell = if self.takes_logs() {
                    *cell / mean.exp()
                } else {
                    *cell - mean
                };
            }
        }
        sample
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
        let mut data = data.clone();
        (data.values_mut().iter_mut().filter(|_| self.takes_logs())).for_each(|x| *x = x.ln());
        let kalman = Kalman {
            system: self.system.clone(),
            data,
        };
        let trials = prior.trial_points(4)?;
        let obstacles = Vec::from_iter(
            trials
                .iter()
                .map(|own| kalman.log(&prior.complete(own)).err()),
        );
        match obstacles[0].filter(|_| obstacles.iter().all(|own| *own == obstacles[0])) {
            Some(Obstacle::UnitRoot) => Err(Error::input(
                format!(
                    "an observed variable of `{name}` has a unit root, and the diffuse filter is not supported"
                ),
                "observe its growth, or start the filter wide with lik_init=2",
            )),
            Some(Obstacle::Singular) => Err(Error::pairing(
                format!(
                    "`{name}` has no likelihood: its shocks and measurement errors are too few to move each observed variable on its own"
                ),
                "observe fewer variables, or add measurement errors",
            )),
            _ => Ok(kalman),
        }
    }
}

/// Fills `out` with a lower triangular `factor`, which is stored by columns, times the next standard normals.
fn correlate(factor: &[Wide], standard: &mut impl Iterator<Item = Lane>, out: &mut [Wide]) {
    let size = out.len();
    out.fill(Wide::ZERO);
    for (j, shock) in (0..size).zip(standard) {
        let shock = shock.widen();
        (j..size).for_each(|i| out[i] += factor[j * size + i] * shock);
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
        let rows = Vec::from_iter(thetas.rows());
        let solved = Vec::from_iter(
            rows.chunk_by(|a, b| a == b)
                .map(|run| (self.coefficients(run[0]), run.len())),
        );
        let each = Vec::from_iter(
            solved
                .iter()
                .flat_map(|(own, count)| std::iter::repeat_n(own, *count)),
        );
        let groups = each.chunks(WIDTH).zip(seeds.chunks(WIDTH));
        Ok(groups
            .flat_map(|(each, seeds)| self.side_by_side(each, frame.n, seeds))
            .collect())
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        if let Some(cell) = data
            .values()
            .iter()
            .position(|&x| x <= 0.0 && self.takes_logs())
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
        Ok(self.demeaned(data))
    }

    fn tried_at(&self, prior: &Prior, _: &Matrix) -> Option<Arc<dyn Model>> {
        let mut model = self.clone();
        let share = prior.excluded_share(SHARE_DRAWS);
        let remark = format!(
            "{:.1}% of {SHARE_DRAWS} draws from the prior lack {CONSTRAINT}, and such θ are left out of it",
            100.0 * share
        );
        model.description.remarks.push(remark);
        Some(Arc::new(model))
    }

    fn explain_failure(&self, theta: &[f64], _: &Frame) -> Option<String> {
        self.solve(theta).err().map(|error| error.cause())
    }

    fn likelihood(&self, data: &Matrix, prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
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

    /// Most samples of an estimate share their θ with many others, and so their solution.
    fn cost(&self, frame: &Frame) -> f64 {
        self.system.seconds(self.system.order())
            + 1e-10 * ((BURN_IN + frame.n) * self.pruned.work()) as f64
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
