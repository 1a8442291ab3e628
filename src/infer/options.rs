//! The methods' options, one struct for each table of a config.

use crate::limits::PAIRS;
use crate::option::{named_enum, options};

options! {
    struct Options {
        /// MSM-MCMC, and the samples of smd
        msm: MsmOptions = MsmOptions::default();
        /// The Markov chains of MSM-MCMC and exact
        sampler: SamplerOptions = SamplerOptions::default();
        /// SBIL, rejection and the ABC samplers
        abc: AbcOptions = AbcOptions::default();
        /// Neural posterior estimation
        npe: NpeOptions = NpeOptions::default();
        /// Simulated minimum distance
        smd: SmdOptions = SmdOptions::default();
        /// The reverse sampler
        reverse: ReverseOptions = ReverseOptions::default();
        /// Linear moments
        linear: LinearOptions = LinearOptions::default();
    }
}

options! {
    struct MsmOptions {
        /// Samples simulated at each θ by cue, two-step, synthetic and smd
        samples: Option<usize> = None, within(4, 100_000), flag("S");
        /// For slow solvers: simulate at no more than N values of θ in all, with several samples at each
        solves: Option<usize> = None, within(1, 100_000), flag("N");
        /// Another name for --simulations, which keeps to cue or synthetic
        surrogate: Option<usize> = None, up_to(1_000, PAIRS), flag("N");
        /// Zoom even where the first net seems to serve
        refine: bool = false, flag("");
        /// Match neural moments through their links and shapes, as all but two-step do by default
        stabilise: Option<bool> = None;
        /// Interpolate the criterion between simulated values of θ, where that is shown to be accurate
        emulate: bool = true;
        /// Correct a net of many statistics by a regression near the data, where that is shown to help
        polish: bool = true;
        /// Train a net on the part of the prior near the data, where the first net does not serve them [default: on, but for built-in priors]
        zoom: Option<bool> = None;
        /// Estimate on the statistics that the model can match, and say which it cannot
        robust: bool = false, flag("");
    }
}

options! {
    struct SamplerOptions {
        /// The effective sample size to reach
        ess: f64 = 400.0, within(10, 1_000_000), flag("ESS");
        /// The number of Markov chains
        chains: usize = 4, within(2, 64);
        /// The most evaluations of the criterion
        budget: Option<usize> = None, within(1, 10_000_000);
    }
}

impl SamplerOptions {
    pub fn budget(&self) -> usize {
        self.budget.unwrap_or(50_000)
    }

    /// For a cheap target: chains that reach this `ess`, with so many `budgets`.
    pub fn longer(&self, ess: f64, budgets: usize) -> Self {
        Self {
            ess,
            chains: self.chains,
            budget: Some(budgets * self.budget()),
        }
    }
}

named_enum! {
    pub(crate) enum Kernel {
        #[default]
        Uniform = "uniform",
        Epanechnikov = "epanechnikov",
        Gaussian = "gaussian",
    }
}

named_enum! {
    pub(crate) enum Scale {
        #[default]
        Robust = "robust",
        Sd = "sd",
    }
}

options! {
    struct AbcOptions {
        /// The most simulations to make, checks included; with no method named, npe is used
        simulations: Option<usize> = None, up_to(100, PAIRS), flag("N");
        /// The number of pairs that sbil or rejection keeps
        neighbours: Option<usize> = None, up_to(2, PAIRS), flag("K"), beats(&["abc.tolerance"]);
        /// The same as a share of all pairs
        quantile: Option<f64> = None, within(0, 1), flag("SHARE"),
            beats(&["abc.tolerance", "abc.neighbours"]);
        /// The ABC tolerance, in prior sds of the moments
        tolerance: Option<f64> = None, within(0, 1e9), flag("DISTANCE");
        /// How weight falls with distance
        kernel: Option<Kernel> = None, flag("KERNEL");
        /// Move each draw by a local regression on its moments
        adjust: Option<bool> = None;
        /// Perturb the observed moments by the kernel
        noisy: bool = false, flag("");
        /// Particles of the sequential samplers
        particles: Option<usize> = None, within(50, 100_000), flag("N");
        /// What each moment is divided by in a distance
        scale: Scale = Scale::default();
        /// Match each parameter on its own moment, which gives marginals only
        marginal: bool = false;
    }
}

named_enum! {
    pub(crate) enum Weight {
        Identity = "identity",
        Diagonal = "diagonal",
        #[default]
        TwoStep = "two-step",
        Cue = "cue",
    }
}

options! {
    struct SmdOptions {
        /// The weight matrix of smd
        weight: Weight = Weight::default(), flag("WEIGHT");
        /// The points from which the distance is minimised
        starts: usize = 6, within(1, 100);
    }
}

options! {
    struct ReverseOptions {
        /// The sets of shocks, each of which gives one draw
        draws: usize = 2_000, within(20, 1_000_000);
    }
}

options! {
    struct LinearOptions {
        /// The pairs that θ is regressed on
        pairs: usize = 50_000, up_to(100, PAIRS);
        /// The share of pairs nearest the data whose θ span the region of a second fit
        pilot: Option<f64> = None, within(1e-6, 1);
    }
}

options! {
    struct NpeOptions {
        /// The draws from the posterior
        draws: usize = 2_000, within(20, 10_000_000);
        /// The rounds in which a budget of simulations is spent
        rounds: Option<usize> = None, within(1, 100);
    }
}

impl Options {
    /// A net's draws are independent, so each is an effective one.
    pub fn net_draws(&self) -> usize {
        self.npe.draws.max(self.sampler.ess.ceil() as usize)
    }
}
