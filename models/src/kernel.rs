//! What a built-in model provides, and the driver that turns it into a [`Model`].

use std::sync::Arc;

use crate::auto::{self, Auto};
use crate::auxiliary::{self, Auxiliary, AuxiliaryFit, AuxiliaryStatistic};
use crate::columns::{Columns, Statistics, padded, statistics_in_lanes};
use crate::lanes::{Buffer, Lane, Packed, Stream, WIDTH, Wide};
use crate::model::{FixedShocks, LogLikelihood};
use crate::spelling::setting;
use crate::{Description, Error, Frame, Identity, Layout, Matrix, Model, Prior, Result, Seed};

/// Fixed shocks are kept up to this size. Beyond it they are drawn again at each θ, which is up to half as slow again.
pub(crate) const CACHE_BYTES: usize = 256 << 20;

/// A model written over lanes.
pub(crate) trait Kernel: Clone + Send + Sync + 'static {
    type Value: Packed;
    /// The statistic sets, `default` first.
    const SETS: &'static [StatisticSet<Self::Value>];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = None;
    const AUXILIARY: Option<&'static Auxiliary> = None;
    /// About what a row and its statistics take on one core.
    const SECONDS_PER_ROW: f64 = 3e-9;

    /// Everything but the statistics, which the chosen set fills in.
    fn describe(&self) -> Result<Description>;

    /// How many normal and uniform shocks a sample of `n` rows takes.
    fn shock_counts(&self, n: usize) -> (usize, usize);

    /// What `simulate` needs of θ, worked out once for all samples that share it.
    fn coefficients(&self, theta: &[f64]) -> Result<Vec<f64>> {
        Ok(theta.to_vec())
    }

    fn simulate(
        &self,
        coefficients: &[Wide],
        shocks: &Shocks,
        frame: &Frame,
        sample: &mut Columns<Self::Value>,
    );

    fn check_rows(&self, _frame: &Frame) -> Result<()> {
        Ok(())
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        Ok(data)
    }

    /// Does to simulations what [`arrange`](Self::arrange) does to the values of data. `auto` would see the
    /// difference, which the model's own statistics do not.
    fn arrange_simulated(&self, _sample: &mut Columns<Self::Value>, _frame: &Frame) {}
}

/// A released set never changes meaning: a better one gets a new version, and the old one stays.
pub(crate) struct StatisticSet<T: Packed> {
    pub name: &'static str,
    pub version: u32,
    pub compute: fn(&Columns<T>, &mut Statistics),
}

/// The randomness of sixteen samples.
pub(crate) struct Shocks<'a> {
    pub normal: &'a [Lane],
    pub uniform: &'a [Lane],
    /// For models with too many shocks to store: they declare none, and start a [`Stream`] from these.
    pub seeds: &'a [Seed; WIDTH],
}

pub(crate) fn draw_shocks(seeds: &[Seed; WIDTH], normals: usize, out: &mut [Lane]) {
    let mut stream = Stream::new(seeds);
    let (normal, uniform) = out.split_at_mut(normals);
    stream.fill_normal(normal);
    stream.fill_uniform(uniform);
}

pub(crate) type Compute<T> = Arc<dyn Fn(&Columns<T>, &mut Statistics) + Send + Sync>;

/// How a driver gets from samples to W.
enum Summary<T: Packed> {
    /// A set made for the model, which needs every cell.
    Own(Compute<T>),
    Auto(Auto),
}

/// A kernel with one choice of statistics.
pub(crate) struct Driver<K: Kernel> {
    kernel: K,
    description: Description,
    summary: Summary<K::Value>,
}

impl<K: Kernel> Driver<K> {
    /// `set` is a name, which means its latest version, or `name-vN`. With none, W is the sample's first value.
    pub fn with_set(kernel: K, set: Option<&str>) -> Result<Arc<dyn Model>> {
        if matches!(set, Some(auto::NAME | auto::VERSIONED_NAME)) {
            return Self::with_auto(kernel);
        }
        let versioned = |set: &StatisticSet<K::Value>| format!("{}-v{}", set.name, set.version);
        let bare: StatisticSet<K::Value> = StatisticSet {
            name: "none",
            version: 1,
            compute: |sample, out| out.put("first_value", sample.column(0)[0].widen()),
        };
        let mut description = kernel.describe()?;
        let find = |set: &str| {
            let named = K::SETS
                .iter()
                .filter(|known| known.name == set || versioned(known) == set);
            named.max_by_key(|known| known.version).ok_or_else(|| {
                let names: Vec<&str> = K::SETS.iter().map(|known| known.name).collect();
                let cause = format!("`{}` has no statistics named `{set}`", description.name);
                Error::input(
                    cause,
                    format!("use {} or {}", names.join(" or "), auto::NAME),
                )
            })
        };
        let found = set.map_or(Ok(&bare), find)?;
        let mut named = Statistics::named();
        let blank = Matrix::zeros(description.min_rows, description.columns.len());
        (found.compute)(&Columns::gather([&blank], blank.width()), &mut named);
        description.statistics = named.into_names();
        description.statistic_set = versioned(found);
        Ok(Arc::new(Self {
            kernel,
            description,
            summary: Summary::Own(Arc::new(found.compute)),
        }))
    }

    fn with_auto(kernel: K) -> Result<Arc<dyn Model>> {
        let mut description = kernel.describe()?;
        let auto = Auto::new(&Layout::of(&description));
        description.statistics = auto.names().to_vec();
        description.statistic_set = auto::VERSIONED_NAME.into();
        let width = description.training.width;
        description.training = auto.training();
        description.training.width = description.training.width.max(width);
        Ok(Arc::new(Self {
            kernel,
            description,
            summary: Summary::Auto(auto),
        }))
    }

    /// Refuses a frame that cannot be simulated, or whose holes the statistics cannot skip.
    fn check_frame(&self, frame: &Frame) -> Result<()> {
        if frame.holes.is_some() && matches!(self.summary, Summary::Own(_)) {
            let Description {
                name,
                statistic_set,
                ..
            } = &self.description;
            return Err(Error::input(
                format!("the `{statistic_set}` statistics of `{name}` cannot skip missing values"),
                format!(
                    "use {}, or drop the rows that have them",
                    setting("statistics", "auto")
                ),
            ));
        }
        self.check_rows(frame)
    }

    fn check_rows(&self, frame: &Frame) -> Result<()> {
        let Description { name, min_rows, .. } = &self.description;
        if frame.n < *min_rows {
            let cause = format!("`{name}` needs at least {min_rows} rows, not {}", frame.n);
            return Err(Error::input(cause, "use a longer sample"));
        }
        self.kernel.check_rows(frame)
    }

    /// Simulates one lane of samples from stored shocks, or else from fresh ones.
    fn run(
        &self,
        coefficients: &[Wide],
        frame: &Frame,
        seeds: &[Seed],
        stored: Option<&[Lane]>,
    ) -> Columns<K::Value> {
        let seeds = padded(seeds);
        let (normals, uniforms) = self.kernel.shock_counts(frame.n);
        let mut fresh = None;
        let shocks = stored.unwrap_or_else(|| {
            let buffer = fresh.insert(Buffer::new(normals + uniforms));
            draw_shocks(&seeds, normals, buffer);
            buffer
        });
        let (normal, uniform) = shocks.split_at(normals);
        let mut sample = Columns::new(frame.n, self.description.columns.len());
        self.kernel.simulate(
            coefficients,
            &Shocks {
                normal,
                uniform,
                seeds: &seeds,
            },
            frame,
            &mut sample,
        );
        sample
    }

    fn reduce(&self, mut sample: Columns<K::Value>, frame: &Frame, statistics: &mut Statistics) {
        statistics.values.clear();
        match &self.summary {
            Summary::Own(compute) => compute(&sample, statistics),
            Summary::Auto(auto) => {
                self.kernel.arrange_simulated(&mut sample, frame);
                let holes = frame.holes.as_deref().unwrap_or_default();
                auto.compute(&sample, [frame.n; WIDTH], holes, statistics);
            }
        }
    }

    /// One lane of samples at their own θ, with whether the model could be solved at each. `None` if at none.
    fn run_at(
        &self,
        thetas: &[&[f64]],
        frame: &Frame,
        seeds: &[Seed],
    ) -> Option<(Columns<K::Value>, Vec<bool>)> {
        let solved = Vec::from_iter(thetas.iter().map(|theta| self.kernel.coefficients(theta)));
        let stand_in = solved.iter().flatten().next()?;
        let rows = solved.iter().map(|row| row.as_ref().unwrap_or(stand_in));
        let rows = padded(&Vec::from_iter(rows));
        let coefficients: Vec<Wide> = (0..stand_in.len())
            .map(|j| Wide(rows.map(|row| row[j])))
            .collect();
        let sample = self.run(&coefficients, frame, seeds, None);
        Some((sample, solved.iter().map(Result::is_ok).collect()))
    }

    fn shared_coefficients(&self, theta: &[f64]) -> Result<Vec<Wide>> {
        Ok(self
            .kernel
            .coefficients(theta)?
            .into_iter()
            .map(Wide::splat)
            .collect())
    }
}

impl<K: Kernel> Model for Driver<K> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.check_rows(frame)?;
        let columns = self.run(&self.shared_coefficients(theta)?, frame, &[seed], None);
        Ok(columns.sample(0))
    }

    /// Where the model cannot be solved, a sample is all NaN.
    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        self.check_rows(frame)?;
        let width = self.description.columns.len();
        let thetas = Vec::from_iter(thetas.rows());
        let mut samples = Vec::new();
        for (thetas, seeds) in thetas.chunks(WIDTH).zip(seeds.chunks(WIDTH)) {
            let lanes = self.run_at(thetas, frame, seeds);
            samples.extend((0..seeds.len()).map(|lane| match &lanes {
                Some((columns, is_solved)) if is_solved[lane] => columns.sample(lane),
                _ => Matrix::new(vec![f64::NAN; frame.n * width], width),
            }));
        }
        Ok(samples)
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self.statistics_of(std::slice::from_ref(sample))?.concat())
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        statistics_in_lanes(&self.description, samples, |columns, frame, statistics| {
            self.check_rows(frame)?;
            self.reduce(columns, frame, statistics);
            Ok(())
        })
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.check_frame(frame)?;
        let width = self.description.statistics.len();
        let mut batch = Matrix::new(vec![f64::NAN; seeds.len() * width], width);
        let mut statistics = Statistics::default();
        let thetas = Vec::from_iter(thetas.rows());
        let groups = thetas.chunks(WIDTH).zip(seeds.chunks(WIDTH));
        for ((thetas, seeds), out) in groups.zip(batch.values_mut().chunks_mut(WIDTH * width)) {
            if let Some((sample, is_solved)) = self.run_at(thetas, frame, seeds) {
                self.reduce(sample, frame, &mut statistics);
                statistics.write_rows(out);
                let rows = out.chunks_mut(width).zip(is_solved);
                rows.filter(|(_, is_solved)| !is_solved)
                    .for_each(|(row, _)| row.fill(f64::NAN));
            }
        }
        Ok(batch)
    }

    fn fix_shocks<'a>(&'a self, frame: &'a Frame, seeds: Vec<Seed>) -> FixedShocks<'a> {
        let (normals, uniforms) = self.kernel.shock_counts(frame.n);
        let draw = |seeds: &[Seed]| {
            let mut shocks = vec![Lane::default(); normals + uniforms];
            draw_shocks(&padded(seeds), normals, &mut shocks);
            shocks
        };
        let fits = seeds.len() * (normals + uniforms) * size_of::<f32>() <= CACHE_BYTES;
        let stored: Vec<Vec<Lane>> = if fits {
            seeds.chunks(WIDTH).map(draw).collect()
        } else {
            Vec::new()
        };
        let width = self.description.statistics.len();
        Box::new(move |theta| {
            self.check_frame(frame)?;
            let mut batch = Matrix::new(vec![f64::NAN; seeds.len() * width], width);
            let Ok(coefficients) = self.shared_coefficients(theta) else {
                return Ok(batch);
            };
            let mut statistics = Statistics::default();
            let outputs = batch.values_mut().chunks_mut(WIDTH * width);
            for (group, (seeds, out)) in seeds.chunks(WIDTH).zip(outputs).enumerate() {
                let sample = self.run(
                    &coefficients,
                    frame,
                    seeds,
                    stored.get(group).map(Vec::as_slice),
                );
                self.reduce(sample, frame, &mut statistics);
                statistics.write_rows(out);
            }
            Ok(batch)
        })
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        self.kernel.arrange(data)
    }

    fn with_statistic_set(&self, set: &str) -> Result<Arc<dyn Model>> {
        Self::with_set(self.kernel.clone(), Some(set))
    }

    fn cost(&self, frame: &Frame) -> f64 {
        K::SECONDS_PER_ROW * frame.n as f64
    }

    fn identity(&self) -> Identity {
        Identity::BuiltIn
    }

    fn log_likelihood(&self, data: &Matrix) -> Option<LogLikelihood> {
        let function = K::LOG_LIKELIHOOD?;
        let data = data.clone();
        Some(Box::new(move |theta| function(theta, &data)))
    }

    fn fit_auxiliary(
        &self,
        data: &Matrix,
        prior: &Prior,
        statistic: AuxiliaryStatistic,
    ) -> Option<Result<AuxiliaryFit>> {
        let fitted = auxiliary::fit(K::AUXILIARY?, &data.column(0), prior, statistic);
        Some(fitted.map(|fitted| {
            let mut description = self.description.clone();
            description.statistics.clone_from(&fitted.names);
            let summarise = fitted.summarise;
            let compute: Compute<K::Value> = Arc::new(move |sample, out| {
                let [returns] = sample.get();
                let mut narrowed = Buffer::new(returns.len());
                narrowed
                    .iter_mut()
                    .zip(returns)
                    .for_each(|(to, from)| *to = Lane::pack(from.widen()));
                out.values.extend(summarise(&narrowed));
            });
            let model = Arc::new(Self {
                kernel: self.kernel.clone(),
                description,
                summary: Summary::Own(compute),
            });
            AuxiliaryFit {
                model,
                weight: fitted.weight,
                notice: fitted.notice,
            }
        }))
    }
}
