//! Fits a net of posteriors to pairs.

use std::f32::consts::LN_2;

use neural_moments_models::Purpose;
use rand::RngExt;
use rayon::prelude::*;

use super::posterior::{
    Calibration, Likelihood, Mixture, PosteriorHead, Scope, Warp, numbers_in_component, with_size,
};
use super::{Net, NetInfo};
use crate::learn::{Descent, Pairs, Perceptron, Targets, TrainOptions};
use crate::numeric::{Rows, difference, rmse, stack, stepped, widened};
use crate::words::setting;
use crate::{Error, Matrix, Monitor, Parameter, Prior, Result, Rng, Seed, limits};

/// The layers and the pairs visited, for many pairs; and for few, or for a draft.
const LARGE: ([usize; 3], usize) = ([128; 3], 3_000_000);
const SMALL: ([usize; 3], usize) = ([64; 3], 1_000_000);
const MANY_PAIRS: usize = 30_000;
const DRAFT_VISITS: usize = 400_000;
/// After about this many, a net on hundreds of statistics begins to learn its pairs by heart.
const FEW_EPOCHS: usize = 18;
/// By default there are as many components as fit in this many outputs, within these bounds.
const USUAL_OUTPUTS: usize = 340;
const USUAL_COMPONENTS: [usize; 2] = [2, 16];
const QUICK_COMPONENTS: usize = 6;
const QUICK_BATCH: usize = 512;
const CALIBRATION_PAIRS: usize = 5_000;

/// All that a net of posteriors is made from, but for its pairs.
#[derive(Clone)]
pub(crate) struct PosteriorRecipe {
    pub info: NetInfo,
    pub scope: Scope,
    pub options: TrainOptions,
    components: usize,
    care: Care,
    start: Option<Start>,
}

/// Another net's coordinates, and the outputs that a new one first gives for every sample.
#[derive(Clone)]
struct Start {
    warps: Vec<Warp>,
    outputs: Vec<f32>,
}

/// A net for one sample.
pub(crate) struct Trained {
    pub net: Net,
    /// For that sample.
    pub outputs: Vec<f64>,
    /// The pairs that no step of its training saw.
    pub held_out: Vec<usize>,
}

/// How much training a net is worth.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Care {
    /// It need only show where the posterior is not.
    Draft,
    /// It serves a small region, in which the posterior is nearly linear in W.
    Local,
    Full,
}

impl PosteriorRecipe {
    pub fn new(info: NetInfo, scope: Scope, options: &TrainOptions) -> Result<Self> {
        let k = info.parameters.len();
        let size = numbers_in_component(k);
        let [least, most] = USUAL_COMPONENTS;
        let components = options
            .components
            .unwrap_or((USUAL_OUTPUTS / size).clamp(least, most));
        if components * size > limits::LAYER_WIDTH.most {
            return Err(Error::pairing(
                format!(
                    "a posterior of {components} components in {k} parameters takes {} outputs, over the limit of {}",
                    components * size,
                    limits::LAYER_WIDTH.most
                ),
                format!(
                    "use {}, fix some parameters, or lower train.components",
                    setting("method", "cue")
                ),
            ));
        }
        Ok(Self {
            info,
            scope,
            options: options.clone(),
            components,
            care: Care::Full,
            start: None,
        })
    }

    /// For the many nets of a zoom: fewer components, and batches that are large enough to share between threads.
    pub fn quickened(mut self) -> Self {
        self.components = self.components.min(QUICK_COMPONENTS);
        self.options.batch = Some(QUICK_BATCH);
        self
    }

    pub fn with(&self, care: Care) -> Self {
        Self {
            care,
            ..self.clone()
        }
    }

    /// The same, starting from the components that another net's `outputs` stand for, made equal and twice as wide.
    ///
    /// Where all pairs have much the same posterior, a component that straddles two modes is never drawn to one.
    pub fn starting_from(self, head: &PosteriorHead, outputs: &[f64]) -> Self {
        let k = head.warps.len();
        let mut outputs = Vec::from_iter(outputs.iter().map(|&x| x as f32));
        for block in outputs.chunks_exact_mut(numbers_in_component(k)) {
            block[0] = 0.0;
            let log_precisions = &mut block[1 + k..][..k];
            log_precisions.iter_mut().for_each(|log| *log -= LN_2);
        }
        let warps = head.warps.clone();
        Self {
            components: head.components,
            start: Some(Start { warps, outputs }),
            ..self
        }
    }

    /// The inputs of `pairs` must end with the log of the sample size.
    pub fn train(
        &self,
        pairs: &Pairs,
        prior: &Prior,
        warps: Vec<Warp>,
        monitor: &Monitor,
    ) -> Result<Net> {
        Ok(self.fit(pairs, prior, warps, monitor)?.0)
    }

    /// Those of the net that it starts from, if there is one.
    pub fn warps_for(&self, prior: &Prior, thetas: &Matrix) -> Vec<Warp> {
        (self.start.as_ref()).map_or_else(
            || Warp::for_each(prior, thetas),
            |start| start.warps.clone(),
        )
    }

    /// For one sample's `statistics`, which may lie beyond all the pairs'.
    pub fn train_for_one(
        &self,
        pairs: &Pairs,
        statistics: &[f64],
        prior: &Prior,
        warps: Vec<Warp>,
        monitor: &Monitor,
    ) -> Result<Trained> {
        let (net, trained, held_out) = self.fit(pairs, prior, warps, monitor)?;
        let inputs = with_size(&stack([statistics]), self.info.origin.n);
        let outputs = trained.outputs(&pairs.inputs.nearest_to(inputs.values()), &[0]);
        Ok(Trained {
            net,
            outputs: widened(&outputs),
            held_out,
        })
    }

    fn fit(
        &self,
        pairs: &Pairs,
        prior: &Prior,
        warps: Vec<Warp>,
        monitor: &Monitor,
    ) -> Result<(Net, Perceptron, Vec<usize>)> {
        let k = warps.len();
        let mut rng = Seed::new(self.info.origin.seed)
            .child(Purpose::Training, 0)
            .rng();
        // A whole number needs a density. A narrow bump is one that a normal can fit without spilling over to the next.
        let mut bump = || rng.random_range(-0.15..0.15) + rng.random_range(-0.15..0.15);
        let targets =
            (pairs.thetas).map_rows(k, |theta| unbounded(theta, prior, &warps, &mut bump));
        let objective = Likelihood { targets };
        let mut head = PosteriorHead {
            components: self.components,
            warps,
            scope: self.scope.clone(),
            calibration: Vec::new(),
        };
        let in_few_epochs = FEW_EPOCHS * pairs.thetas.len();
        let (hidden, visits) = match self.care {
            Care::Draft if pairs.inputs.are_whitened() => {
                (SMALL.0, DRAFT_VISITS.min(in_few_epochs))
            }
            Care::Draft => (SMALL.0, DRAFT_VISITS),
            Care::Full if pairs.thetas.len() >= MANY_PAIRS => LARGE,
            Care::Local => (SMALL.0, SMALL.1.max(in_few_epochs)),
            Care::Full => SMALL,
        };
        let hidden = self.options.hidden.as_deref().unwrap_or(&hidden);
        let mut start = Perceptron::random(&pairs.inputs, k, hidden, head.outputs(), &mut rng);
        match &self.start {
            Some(given) => start.start_at(&given.outputs),
            None => start.start_at(&scattered(&head, &mut rng)),
        }
        let descent = Descent::new(&pairs.inputs, visits, &self.options, &mut rng);
        let trained = descent.run(start, &objective, &mut rng, monitor)?;

        let rows = &descent.held_out[..descent.held_out.len().min(CALIBRATION_PAIRS)];
        let outputs = Matrix::new(
            widened(&trained.outputs(&pairs.inputs, rows)),
            head.outputs(),
        );
        let truths = pairs.thetas.select_rows(rows.iter().copied());
        head.calibration = calibrate(&head, &outputs, &truths, prior, &mut rng);
        let centres = outputs.map_rows(k, |own| head.centre(own));
        let rmse = |j: usize| rmse(&centres.column(j), &truths.column(j)).min(f64::MAX);
        let Targets { centre, scale, .. } = Targets::new(&pairs.thetas);
        let net = Net {
            info: NetInfo {
                pairs: pairs.thetas.len(),
                held_out_rmse: (0..k).map(rmse).collect(),
                ..self.info.clone()
            },
            scaling: pairs.inputs.scaling.clone(),
            layers: trained.layers(&pairs.inputs),
            output_centre: centre,
            output_scale: scale,
            links: Vec::new(),
            posterior: Some(head),
        };
        Ok((net, trained, descent.held_out))
    }
}

/// θ in unbounded coordinates, with each whole number first moved by an `offset` of at most a half.
fn unbounded(
    theta: &[f64],
    prior: &Prior,
    warps: &[Warp],
    mut offset: impl FnMut() -> f64,
) -> Vec<f64> {
    let value = |((&x, warp), Parameter { marginal, .. }): ((&f64, &Warp), &Parameter)| {
        warp.unbounded(if marginal.is_whole() {
            marginal.settle(x) + offset()
        } else {
            x
        })
    };
    Vec::from_iter(theta.iter().zip(warps).zip(prior.free()).map(value))
}

/// From the posterior probability below each of the `truths`. A whole number is placed by lot within its own.
fn calibrate(
    head: &PosteriorHead,
    outputs: &Matrix,
    truths: &Matrix,
    prior: &Prior,
    rng: &mut Rng,
) -> Vec<Calibration> {
    let lots: Vec<f64> = truths.rows().map(|_| rng.random()).collect();
    let ranks = |((outputs, theta), lot)| {
        let mixture = Mixture::new(outputs, truths.width());
        let [below, through] =
            [-0.5, 0.5].map(|side| mixture.ranks(&unbounded(theta, prior, &head.warps, || side)));
        stepped(&below, lot, &difference(&through, &below))
    };
    let pairs = outputs.par_rows().zip(truths.par_rows());
    let ranks = stack(Vec::from_par_iter(pairs.zip(lots).map(ranks)));
    Vec::from_iter((0..truths.width()).map(|j| Calibration::of(ranks.column(j))))
}

/// Outputs that put the components' means at random over the prior, so that each can find its own mode.
fn scattered(head: &PosteriorHead, rng: &mut Rng) -> Vec<f32> {
    let k = head.warps.len();
    let mut outputs = vec![0.0; head.outputs()];
    for block in outputs.chunks_exact_mut(numbers_in_component(k)) {
        block[1..=k].fill_with(|| rng.random_range(-1.0..1.0));
    }
    outputs
}
