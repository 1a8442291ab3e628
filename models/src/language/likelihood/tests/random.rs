//! Random programs of each kind.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::super::plan::{Filter, Plan};
use super::super::rows::Rows;
use super::super::{FileLikelihood, Fixed};
use super::walker::Walker;
use super::{THETA, derive, mean_and_error, mean_estimate, model};
use crate::{Frame, Likelihood, LikelihoodKind, Matrix, Model, ModelFile, Purpose, Rng, Seed};

/// Of each family.
const PROGRAMS: usize = 25;
/// About a thousand comparisons are made, so a correct one is this many standard errors off once in 2,000 runs.
const ERRORS: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Family {
    Seen,
    Linear,
    Regimes,
    Effects,
    Latent,
}

const FAMILIES: [Family; 5] = [
    Family::Seen,
    Family::Linear,
    Family::Regimes,
    Family::Effects,
    Family::Latent,
];

/// An `@` is a bounded expression.
const DIRECT: [&str; 5] = [
    "normal(@, exp(@ / 2))",
    "student_t(4 + b, @, 1 + a)",
    "gamma(2 + @, b)",
    "poisson(exp(@))",
    "bernoulli(inv_logit(@))",
];
/// These may use `e`, a normal draw that later expressions may read.
const INDIRECT: [&str; 12] = [
    "@ + b * e",
    "exp(@ + e / 2)",
    "(@ - e) / (2 + @)",
    "@ + e > a",
    "max(0, @ + e)",
    "min(1, max(-1, @ + e))",
    "(e > @) + (e > 1 + a)",
    "round(@ + 2 * e)",
    "if(bernoulli(a), e, @ + laplace(0, b))",
    "bernoulli(a) * exp(e + @)",
    "if(bernoulli(a), 0, poisson(2 + @))",
    "binomial(3, inv_logit(@)) + poisson(b)",
];

struct Writer {
    rng: Rng,
    /// What an expression may read.
    names: Vec<&'static str>,
}

impl Writer {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.rng).unwrap()
    }

    fn name(&mut self) -> &'static str {
        self.names.choose(&mut self.rng).unwrap()
    }

    /// Each `@` becomes a bounded expression, and each `$` a linear one.
    fn fill(&mut self, form: &str) -> String {
        let piece = |c: char| match c {
            '@' => {
                let join = self.pick(&["+", "-", "*", "+ a *"]);
                format!("tanh({} {join} {})", self.name(), self.name())
            }
            '$' => {
                let [first, second] =
                    [(); 2].map(|()| self.pick(&["a", "0.5", "-b / 3", "tanh(x)"]));
                format!("{first} * {} + {second} * {}", self.name(), self.name())
            }
            other => other.into(),
        };
        form.chars().map(piece).collect()
    }

    fn write(&mut self, forms: &[&'static str]) -> String {
        let form = self.pick(forms);
        self.fill(form)
    }
}

/// With `is_direct`, a [`Walker`] can find its likelihood.
fn program(family: Family, index: usize, is_direct: bool) -> (String, ModelFile, Frame) {
    let mut writer = Writer {
        rng: Seed::new(index as u64)
            .child(Purpose::Check, family as usize)
            .rng(),
        names: vec!["a", "b", "x", "x[-1]", "y[-1]", "w[-2]"],
    };
    let (start, hidden, names): (_, _, &[&str]) = match family {
        Family::Seen => ("h = a", "h = @ + a * h", &["h", "h[-1]"]),
        Family::Linear => (
            "h ~ normal(a, b)",
            "h ~ normal($, b); k = $ + normal(0, a)",
            &["h", "h[-2]", "k[-1]"],
        ),
        Family::Regimes => (
            "h ~ bernoulli(a)",
            "h ~ bernoulli(inv_logit(2 * h + @))",
            &["h", "h", "h[-1]"],
        ),
        Family::Effects => ("h ~ normal(a, b)", "k = h * x", &["h", "h", "k[-1]"]),
        Family::Latent => (
            "h ~ normal(0, 1)",
            "h ~ logistic(@, a)",
            &["h", "h", "h[-1]"],
        ),
    };
    writer.names.extend(names);
    let mut step = writer.fill(hidden);
    for column in ["y", "w"] {
        let value = match family {
            Family::Linear => {
                writer.write(&["normal($, a)", "$ + normal(0, b)", "$ + normal(0, 1 + x^2)"])
            }
            _ if is_direct || writer.rng.random_bool(0.2) => writer.write(&DIRECT),
            _ => {
                step += &writer.fill("\ne ~ normal(@, b)");
                writer.write(&INDIRECT)
            }
        };
        step += &format!("\n{column} = {value}");
        writer.names.push(column);
        if step.contains("e ~") && writer.rng.random_bool(0.5) {
            step += "\nshock = e";
            writer.names.extend(["shock", "shock[-1]"]);
        }
    }
    let is_free = !is_direct || family == Family::Linear;
    let burn = if is_free {
        writer.pick(&["0", "0", "2"])
    } else {
        "0"
    };
    let text = format!(
        "panel id\ngiven x\nburn {burn}\nstart {{ {start} }}\nstep {{\n{step}\n}}\nobserve y, w"
    );
    let rows = [1.0, 1.0, 1.0, 1.0, 2.0, 2.0].map(|id| [id, writer.rng.random_range(-1.0..1.0)]);
    let mut frame = Frame::with_covariates(rows.len(), Matrix::from_rows(2, rows));
    if is_free && writer.rng.random_bool(0.5) {
        frame.holes = Some(
            (0..4 * rows.len())
                .map(|cell| [4, 9].contains(&cell))
                .collect(),
        );
    }
    let model = model(&text);
    (text, model, frame)
}

fn programs(is_direct: bool) -> impl Iterator<Item = (Family, (String, ModelFile, Frame))> {
    let of =
        move |family| (0..PROGRAMS).map(move |index| (family, program(family, index, is_direct)));
    FAMILIES.into_iter().flat_map(of)
}

fn simulated(model: &ModelFile, frame: &Frame, count: usize) -> Vec<Matrix> {
    let seeds = Vec::from_iter((0..count).map(|i| Seed::new(2).child(Purpose::Observed, i)));
    model
        .samples(&Matrix::from_rows(2, vec![THETA; count]), frame, &seeds)
        .unwrap()
}

#[test]
fn it_is_what_a_walker_of_the_tree_finds() {
    for (family, (text, model, frame)) in
        programs(true).filter(|(family, _)| *family != Family::Latent)
    {
        let data = &simulated(&model, &frame, 1)[0];
        let walker = Walker {
            tree: &model.compiled.tree,
            held: &model.runner(&frame).unwrap().held,
            data,
        };
        let expected = match family {
            Family::Linear => walker.by_covariance(),
            _ => walker.by_summing(),
        };
        let likelihood = derive(&model, data).unwrap();
        assert_ne!(likelihood.kind, LikelihoodKind::Particles, "{text}");
        let (log, error) = mean_estimate(&likelihood, 32, 64);
        assert!(
            (log - expected).abs() < 1e-7 + ERRORS * error && error < 1e-3,
            "{log} ± {error}, not {expected}\n{text}"
        );
    }
}

#[test]
fn it_is_what_the_particle_filter_finds_in_either_precision() {
    let mut compared = 0;
    for (_, (text, model, frame)) in programs(false) {
        let data = &simulated(&model, &frame, 1)[0];
        let mut likelihood = derive(&model, data).unwrap_or_else(|error| panic!("{error}\n{text}"));
        compared += usize::from(likelihood.kind != LikelihoodKind::Particles);
        let (own, own_error) = mean_estimate(&likelihood, 64, 8);
        let prior = &model.description().prior;
        let mut plan = Plan::new(
            &model.compiled.tree,
            prior,
            Fixed::AsThePriorHas,
            &likelihood.rows,
        )
        .unwrap();
        let stages = plan.conditioned.take().unwrap();
        likelihood.filter = Filter::Particles(plan.particles(&stages, &likelihood.rows));
        for needs_f64 in [false, true] {
            likelihood.needs_f64 = needs_f64;
            let (log, error) = mean_estimate(&likelihood, 64, 32);
            let both = error.hypot(own_error);
            assert!(
                (log - own).abs() < 1e-3 + ERRORS * both && both < 0.1,
                "{log} ± {error}, not {own} ± {own_error}\n{text}"
            );
        }
    }
    assert!(compared > 2 * PROGRAMS, "{compared}");
}

/// With the data of another sample of the same frame.
fn reread(likelihood: &mut FileLikelihood, model: &ModelFile, frame: &Frame, data: &Matrix) {
    likelihood.rows = Rows::new(
        &model.compiled.tree,
        &model.runner(frame).unwrap().held,
        data,
    );
}

#[test]
fn its_score_has_mean_zero_and_its_information_is_its_curvature() {
    const STEP: f64 = 0.04;
    for (_, (text, model, frame)) in programs(false) {
        let samples = simulated(&model, &frame, 300);
        let mut likelihood = derive(&model, &samples[0]).unwrap();
        let [a, b] = THETA;
        let thetas = Matrix::from_rows(
            2,
            [
                THETA,
                [a + STEP, b],
                [a - STEP, b],
                [a, b + STEP],
                [a, b - STEP],
            ],
        );
        let mut differences = [(); 4].map(|()| Vec::new());
        for (i, sample) in samples.iter().enumerate() {
            reread(&mut likelihood, &model, &frame, sample);
            let logs = likelihood.logs(&thetas, 8, Seed::new(i as u64)).unwrap();
            assert!(logs[0].is_finite(), "{sample:?}\n{text}");
            // Every L(θ')/L(θ) has mean one, which for a small step are the two identities.
            let ratios = Vec::from_iter(logs.iter().map(|log| (log - logs[0]).exp()));
            for (j, pair) in ratios[1..].chunks(2).enumerate() {
                differences[j].push(pair[0] - pair[1]);
                differences[2 + j].push(pair[0] + pair[1] - 2.0);
            }
        }
        // Noise in L(θ) itself raises every ratio alike, which only the scores cancel.
        let tested = if likelihood.kind.is_estimated() { 2 } else { 4 };
        for values in &differences[..tested] {
            let (mean, error) = mean_and_error(values);
            assert!(
                mean.abs() <= 1e-12 + ERRORS * error,
                "{mean} ± {error}\n{text}"
            );
        }
    }
}
