//! Every choice of the loop, as pure functions: the route to the posterior, the next round's fit, and its size.

use serde::{Deserialize, Serialize};

use super::budget::PoolBudget;
use super::linear;
use super::solves::SolveBudget;
use super::state::State;

/// The thresholds that choose a route, each with its reason.
pub(super) struct Thresholds {
    /// The seconds on one core from which a simulation is dear. A net and its criterion take half a million
    /// simulations, which is then over half a minute on two cores. Linear moments take about a tenth as many.
    dear_seconds: f64,
    /// With more parameters, a net of posteriors has over 150 outputs for each component and settles too slowly: 30
    /// did not in 455 CPU seconds.
    most_parameters: usize,
    /// Data are unlike samples if their fit p-value is at most this: beyond all of the 256 that judge them.
    pub unlike: f64,
    /// Moments are out of reach if the model gives ones so far off less often than this. The criterion then magnifies
    /// each error in V by their squared distance: on the S&P 500, `jump-diffusion` reached an ESS of 12.
    pub out_of_reach: f64,
    /// The share of simulations at the first net's estimate that must work, for those to judge it.
    pub least_success: f64,
    /// A net's own error is a share of the prior's spread, whatever the sample. It rivals the sample's where the
    /// posterior's spread is under the first share of that, and swamps it under the second.
    sharp: f64,
    very_sharp: f64,
    /// Under this product of the shares, only a few dozen of the first net's pairs lay near the data. In many
    /// dimensions the product always is that small, so their geometric mean must be under the second.
    least_volume: (f64, f64),
    /// The 90% range over the interquartile range, beyond which shapes leave intervals too narrow. A normal has 2.4, a
    /// Laplace 3.3 and a Cauchy 6.3.
    heavy_tails: f64,
    /// A regression on the raw statistics must leave this share of the net's squared error. It finds only part of the
    /// loss: at 0.63 to 0.69, `lotka-volterra` had intervals up to 1.5 times too wide, and a mean 1.9 sds off.
    least_error_kept: f64,
    /// Under this share the net's error moves a mean by a third of an sd, and the adjustment's own by an eighth.
    worth_adjusting: f64,
    /// In nats from a normal. Beyond it, one moment for each parameter cannot carry the posterior. Two equal normal
    /// modes have 0.17 when they lie 4 sds apart, and 0.31 at 5.
    irregular: f64,
    /// The sd of a parameter's log sd among samples. A criterion gives each of them the usual precision, so beyond
    /// this, one interval in twenty would be off by a sixth. Samples of `panel-probit` have 0.05 or less.
    uneven: f64,
    /// A criterion's mean lies within this many of its net's sds from that net's own, unless it has found a θ outside
    /// the net's region that matches by chance. Each is usually within 0.3 sds of the exact mean.
    pub strayed: f64,
}

pub(super) const THRESHOLDS: Thresholds = Thresholds {
    dear_seconds: 1.5e-4,
    most_parameters: 15,
    unlike: 0.004,
    out_of_reach: 1e-3,
    least_success: 0.5,
    sharp: 0.03,
    very_sharp: 0.01,
    least_volume: (1e-4, 0.06),
    heavy_tails: 4.0,
    least_error_kept: 0.75,
    worth_adjusting: 0.9,
    irregular: 0.2,
    uneven: 0.08,
    strayed: 3.0,
};

/// Where an uncorrected estimate's draws come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Route {
    /// The criterion on the first net's moments.
    FirstNet,
    /// The same after a regression adjustment near the data.
    AdjustedNet,
    /// The criterion on the means of a net of posteriors that was trained near the data.
    LocalNet,
    /// A net of posteriors itself.
    NetDraws,
    /// The normal law of moments that are linear in the statistics, fitted near the data.
    Linear,
    /// An emulator of the moments, fitted to a budget of solves.
    Emulator,
}

impl Route {
    fn fits(self) -> &'static [Fit] {
        match self {
            Self::FirstNet | Self::AdjustedNet | Self::Emulator => &[],
            Self::LocalNet => &[Fit::DraftNet, Fit::Net],
            Self::NetDraws => &[Fit::DraftNet, Fit::Net, Fit::TightNet],
            Self::Linear => &[Fit::DraftLinear, Fit::Linear],
        }
    }
}

/// When there are rounds, and what they may spend.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Schedule {
    /// Only where no θ matches the first net's moments.
    OutOfReach,
    /// Wherever the first net falls short.
    AsNeeded,
    Always,
    PoolBudget(PoolBudget),
    /// Linear rounds on the method's own moments.
    LinearBudget {
        simulations: usize,
        /// Those that are kept for the check of the fit.
        for_checks: usize,
    },
    SolveBudget(SolveBudget),
}

/// What a job's rounds cost.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// For one simulation on one core.
    pub seconds: f64,
    pub parameters: usize,
    /// The pairs of a draft net, a net and a tight one; and of a linear draft and a last linear round.
    pub net_pairs: [usize; 3],
    pub linear_pairs: [usize; 2],
    /// The most that a linear round can hold.
    pub most_pairs: usize,
}

/// What is known before the first round.
pub(super) struct Diagnostics {
    pub first_net: Option<FirstNet>,
    pub allows_outliers: bool,
}

/// What samples at the first net's estimate show.
pub(super) struct FirstNet {
    pub success: f64,
    /// Of the data's statistics among theirs, and of the data's moments.
    pub fit_p_value: f64,
    pub moments_p_value: f64,
    /// For each parameter that the net has learnt, its spread over its prior's.
    pub shares: Vec<f64>,
    pub tail_ratio: f64,
    pub error_kept: f64,
    pub may_adjust: bool,
}

/// What samples at the posterior of a round's net show.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct NetDiagnostics {
    /// Of the data among them, once the posterior has stopped shrinking.
    pub fit_p_value: Option<f64>,
    pub irregularity: f64,
    pub unevenness: f64,
    /// Under a budget, the nats by which a normal law tells more of held-out θ than the net does.
    #[serde(skip)]
    pub law_gain: f64,
}

impl NetDiagnostics {
    pub fn favours_law(&self) -> bool {
        self.law_gain > 0.0
    }
}

impl FirstNet {
    /// Of a net that nothing is known against.
    pub const SOUND: Self = Self {
        success: 1.0,
        fit_p_value: 1.0,
        moments_p_value: 1.0,
        shares: Vec::new(),
        tail_ratio: 0.0,
        error_kept: 1.0,
        may_adjust: false,
    };

    fn has_share_under(&self, limit: f64) -> bool {
        self.shares.iter().any(|&share| share < limit)
    }

    pub fn is_sharp(&self) -> bool {
        self.has_share_under(THRESHOLDS.sharp)
    }

    fn falls_short(&self) -> bool {
        let limits = &THRESHOLDS;
        let (product, mean) = limits.least_volume;
        let least_volume = product.min(mean.powi(self.shares.len() as i32));
        self.success < limits.least_success
            || self.fit_p_value <= limits.unlike
            || self.has_share_under(limits.very_sharp)
            || self.shares.iter().product::<f64>() < least_volume
            || self.tail_ratio > limits.heavy_tails
            || self.error_kept < limits.least_error_kept
    }
}

pub(super) fn choose(
    schedule: Schedule,
    effort: &Effort,
    known: &Diagnostics,
    learnt: &NetDiagnostics,
) -> Route {
    let limits = &THRESHOLDS;
    let keep = |net: &FirstNet| match net.may_adjust
        && net.is_sharp()
        && net.error_kept < limits.worth_adjusting
    {
        true => Route::AdjustedNet,
        false => Route::FirstNet,
    };
    let is_out_of_reach = |net: &FirstNet| {
        net.moments_p_value < limits.out_of_reach && net.fit_p_value <= limits.unlike
    };
    // A net meets such data where it has seen nothing, and can answer anything.
    let is_misspecified = learnt.fit_p_value.is_some_and(|p| p <= limits.unlike);
    // A net tells from the data how bad their outliers are. A criterion would average over that.
    let needs_whole_density = known.allows_outliers
        || learnt.irregularity > limits.irregular
        || learnt.unevenness > limits.uneven;
    match (schedule, &known.first_net) {
        (Schedule::PoolBudget(_), _) if learnt.favours_law() => Route::Linear,
        (Schedule::PoolBudget(_), _) => Route::NetDraws,
        (Schedule::LinearBudget { .. }, _) => Route::Linear,
        (Schedule::SolveBudget(_), _) => Route::Emulator,
        (Schedule::OutOfReach, Some(net)) if is_out_of_reach(net) => Route::Linear,
        (Schedule::OutOfReach, Some(net)) => keep(net),
        (Schedule::AsNeeded, Some(net)) if !net.falls_short() => keep(net),
        _ if effort.is_dear() || is_misspecified => Route::Linear,
        _ if needs_whole_density => Route::NetDraws,
        _ => Route::LocalNet,
    }
}

/// What a round fits. A draft need only show where the posterior is not.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Fit {
    DraftNet,
    /// It serves any sample from the region around the posterior, as a criterion needs.
    Net,
    /// It serves the data alone.
    TightNet,
    /// A net and a normal law, on all the pairs so far.
    Pooled,
    DraftLinear,
    Linear,
    Emulator,
}

/// A fit is repeated until a round narrows the posterior by under so many of the least gains that count, and moves no
/// mean by so many sds.
pub(super) struct Settling {
    pub gains: f64,
    pub sds: f64,
    most_rounds: usize,
}

impl Fit {
    pub fn settling(self) -> Settling {
        let (gains, sds, most_rounds) = match self {
            Self::DraftNet | Self::DraftLinear => (1.0, 2.5, 14),
            // More care narrows the posterior a little in any case.
            Self::Net | Self::Linear => (3.0, 1.5, 3),
            Self::TightNet => (1.0, 0.75, 2),
            Self::Pooled | Self::Emulator => (1.0, 1.0, usize::MAX),
        };
        Settling {
            gains,
            sds,
            most_rounds,
        }
    }

    pub fn announcement(self) -> &'static str {
        match self {
            Self::DraftNet => {
                "zooming: finding the part of the prior with the samples most like the data"
            }
            Self::Net => "zooming: training a net on that part",
            Self::TightNet => "zooming: training a net close around the posterior",
            Self::Pooled | Self::Emulator => "spending the budget in rounds",
            Self::DraftLinear => "zooming: finding the posterior with linear moments",
            Self::Linear => "zooming: fitting those closely",
        }
    }
}

/// A linear budget has at most this many drafts, which each take this share. The last round has the rest.
const BUDGET_DRAFTS: (usize, f64) = (6, 0.08);

impl Schedule {
    pub fn is_budget(self) -> bool {
        !matches!(self, Self::OutOfReach | Self::AsNeeded | Self::Always)
    }

    /// The fewest simulations whose drafts can fit so many `parameters`.
    pub fn least_linear_budget(parameters: usize) -> usize {
        ((linear::least_pairs(parameters) + 1) as f64 / BUDGET_DRAFTS.1) as usize
    }

    /// Whether every round's simulations are kept, and serve later rounds and the checks.
    pub fn pools(self) -> bool {
        matches!(self, Self::PoolBudget(_) | Self::SolveBudget(_))
    }

    /// `None` when the rounds are over. A route that does not have the last round's fit begins again.
    pub(super) fn next_fit(self, route: Route, state: &State) -> Option<Fit> {
        if let Self::PoolBudget(budget) = self {
            return (state.fits.len() < budget.rounds).then_some(Fit::Pooled);
        }
        if let Self::SolveBudget(budget) = self {
            return (state.solves.len() < budget.solves).then_some(Fit::Emulator);
        }
        let fits = route.fits();
        let Some(place) = fits.iter().position(|fit| state.fits.last() == Some(fit)) else {
            return fits.first().copied();
        };
        let most_rounds = match (self, fits[place]) {
            (Self::LinearBudget { .. }, Fit::DraftLinear) => BUDGET_DRAFTS.0,
            (Self::LinearBudget { .. }, _) => 1,
            (_, fit) => fit.settling().most_rounds,
        };
        let made = state.fits.iter().filter(|&&fit| fit == fits[place]).count();
        let is_over = state.is_settled || made >= most_rounds;
        fits.get(place + usize::from(is_over)).copied()
    }

    /// The simulations of the round after `state`, where that uses its own pairs alone.
    pub(super) fn pairs(self, fit: Fit, effort: &Effort, state: &State) -> usize {
        match (self, fit) {
            (Self::LinearBudget { simulations, .. }, Fit::DraftLinear) => {
                (BUDGET_DRAFTS.1 * simulations as f64) as usize
            }
            (Self::LinearBudget { simulations, .. }, _) => simulations
                .saturating_sub(state.simulations)
                .min(effort.most_pairs),
            (_, Fit::DraftNet) => effort.net_pairs[0],
            (_, Fit::Net) => effort.net_pairs[1],
            (_, Fit::TightNet) => effort.net_pairs[2],
            (_, Fit::DraftLinear) => effort.linear_pairs[0],
            _ => effort.linear_pairs[1],
        }
    }
}

impl Effort {
    /// Whether nets would take too long.
    pub fn is_dear(&self) -> bool {
        self.seconds >= THRESHOLDS.dear_seconds || self.parameters > THRESHOLDS.most_parameters
    }

    /// A posterior whose entropy falls by less than this has all but stopped shrinking.
    pub(super) fn least_gain(&self) -> f64 {
        0.3 + 0.08 * self.parameters as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_posterior_is_small_by_one_parameter_or_by_several_but_not_by_their_number() {
        let falls_short = |shares: &[f64]| {
            let shares = shares.to_vec();
            FirstNet {
                shares,
                ..FirstNet::SOUND
            }
            .falls_short()
        };
        assert!(falls_short(&[0.005, 0.5, 0.5]) && falls_short(&[0.03; 4]));
        assert!(!falls_short(&[0.03]) && !falls_short(&[0.2; 13]) && !falls_short(&[]));
    }
}
