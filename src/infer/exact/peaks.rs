//! The posterior's peaks, and a Laplace approximation at each. Among many parameters, a population that starts from
//! afar loses its spread before it arrives.

use nalgebra::{DMatrix, DVector};

use super::target::Target;
use crate::Result;
use crate::infer::sampler::{Point, Proposal};
use crate::numeric::Gaussian;

/// The likelihood is brought in by these stages. Its full force far from the peak drives a climb to the prior's edge.
const POWERS: [f64; 4] = [1e-4, 3e-3, 0.1, 1.0];
const MOST_STEPS: usize = 400;
/// In the units that the bulk of the prior spans a few of. A longer step leaps to peaks far out in its tails.
const LONGEST_STEP: f64 = 0.5;
/// A climb ends once three steps together gain less than this in the log posterior.
const LEAST_GAIN: f64 = 0.01;
/// Slopes are measured over this many conditional sds, since a likelihood may have only the digits of f32.
const SLOPE_SPAN: f64 = 0.05;
/// And curvatures over this many of the climb's own sds.
const CURVATURE_SPAN: f64 = 0.5;
/// No direction is taken to be flatter than this, against the climb's own estimate.
const LEAST_CURVATURE: f64 = 0.1;
/// A peak with this far less log mass than another adds nothing.
const NEGLIGIBLE: f64 = 7.0;

type Vector = DVector<f64>;

#[derive(Clone)]
struct Peak {
    top: Vector,
    /// That of the likelihood.
    power: f64,
    height: f64,
    covariance: DMatrix<f64>,
}

/// Those of prior × likelihood^`power`.
fn heights(
    target: &mut Target,
    power: f64,
    points: impl IntoIterator<Item = Vector>,
) -> Result<Vec<f64>> {
    let points = target.evaluate(points.into_iter().map(|own| own.data.into()).collect())?;
    let height = |own: &Point| match own.log_target.is_finite() {
        true => own.log_target - (1.0 - power) * own.log_criterion,
        false => f64::NEG_INFINITY,
    };
    Ok(points.iter().map(height).collect())
}

/// A mixture over the peaks that are climbed from the `starts`, if any is.
pub(super) fn laplace(target: &mut Target, starts: Vec<Vec<f64>>) -> Result<Option<Proposal>> {
    let mut peaks: Vec<Peak> = Vec::new();
    for start in starts {
        let Some(peak) = Peak::reached(target, start.into())? else {
            continue;
        };
        if !peaks.iter().any(|known| known.holds(&peak.top)) {
            peaks.push(peak.measured(target)?);
        }
    }
    let greatest = peaks.iter().map(Peak::log_mass).fold(f64::MIN, f64::max);
    peaks.retain(|own| own.log_mass() > greatest - NEGLIGIBLE);
    let mut mixture: Option<Proposal> = None;
    for (peak, count) in peaks.into_iter().zip(1..) {
        let own = Proposal::shaped(
            &Gaussian {
                mean: peak.top.data.into(),
                covariance: peak.covariance,
            },
            1.0,
        )?;
        mixture = Some(match mixture {
            Some(others) => others.blended(own, 1.0 / f64::from(count))?,
            None => own,
        });
    }
    Ok(mixture)
}

impl Peak {
    fn reached(target: &mut Target, start: Vector) -> Result<Option<Self>> {
        let mut peak = Self::climbed(target, POWERS[0], start)?;
        for &power in &POWERS[1..] {
            peak = peak
                .map(|own| Self::climbed(target, power, own.top))
                .transpose()?
                .flatten();
        }
        Ok(peak)
    }

    /// By BFGS. Each step tries many lengths side by side.
    fn climbed(target: &mut Target, power: f64, start: Vector) -> Result<Option<Self>> {
        let size = start.len();
        let height = heights(target, power, [start.clone()])?[0];
        if !height.is_finite() {
            return Ok(None);
        }
        let mut peak = Self {
            top: start,
            power,
            height,
            covariance: DMatrix::identity(size, size),
        };
        let mut sds = Vector::repeat(size, 0.1);
        let mut slope = peak.slope(target, &mut sds)?;
        peak.covariance.set_diagonal(&sds.component_mul(&sds));
        let mut path = vec![height];
        while path.len() < MOST_STEPS && target.affords(4 * size * size) {
            let direction = &peak.covariance * &slope;
            let longest = (LONGEST_STEP / direction.amax()).min(4.0);
            let steps = Vec::from_iter((0..10).map(|k| &direction * longest * 0.5f64.powi(k)));
            let tried = heights(target, power, steps.iter().map(|own| &peak.top + own))?;
            let best = tried
                .into_iter()
                .zip(steps)
                .filter(|own| own.0 > peak.height);
            if let Some((height, step)) = best.max_by(|a, b| a.0.total_cmp(&b.0)) {
                (peak.top, peak.height) = (&peak.top + &step, height);
                let next = peak.slope(target, &mut sds)?;
                peak.learn(&step, &(slope - &next));
                slope = next;
            } else {
                peak.covariance = DMatrix::from_diagonal(&sds.component_mul(&sds));
            }
            path.push(peak.height);
            if path
                .iter()
                .nth_back(3)
                .is_some_and(|old| peak.height - old < LEAST_GAIN)
            {
                break;
            }
        }
        Ok(Some(peak))
    }

    /// By central differences, which also renew the conditional `sds`. At the prior's edge one side serves.
    fn slope(&self, target: &mut Target, sds: &mut Vector) -> Result<Vector> {
        let spans = &*sds * SLOPE_SPAN;
        let moves = DMatrix::from_diagonal(&spans);
        let sides = moves
            .column_iter()
            .flat_map(|own| [&self.top + own, &self.top - own]);
        let rises = heights(target, self.power, sides)?;
        Ok(Vector::from_fn(spans.len(), |j, _| {
            let [up, down] = [rises[2 * j], rises[2 * j + 1]].map(|own| own - self.height);
            if (up + down).is_finite() && up + down < 0.0 {
                sds[j] = (spans[j] / (-up - down).sqrt()).min(10.0 * sds[j]);
            }
            let rises = [0.5 * (up - down), up.min(0.0), (-down).max(0.0)];
            rises.into_iter().find(|own| own.is_finite()).unwrap_or(0.0) / spans[j]
        }))
    }

    /// Nocedal and Wright (2006), equation 6.17, after a `step` over which the slope had this `fall`.
    fn learn(&mut self, step: &Vector, fall: &Vector) {
        let bend = step.dot(fall);
        if bend > 0.0 {
            // The update alone is slow to widen a covariance that was learnt on steeper ground (Oren and Luenberger 1974).
            self.covariance *= (bend / fall.dot(&(&self.covariance * fall))).clamp(1.0, 2.0);
            let turn = DMatrix::identity(step.len(), step.len()) - step * fall.transpose() / bend;
            self.covariance =
                &turn * &self.covariance * turn.transpose() + step * step.transpose() / bend;
        }
    }

    /// With the covariance of second differences, along the directions that the climb found independent.
    fn measured(self, target: &mut Target) -> Result<Self> {
        let Some(root) = self.covariance.clone().cholesky().map(|own| own.unpack()) else {
            return Ok(self);
        };
        let size = self.top.len();
        let pairs = Vec::from_iter((0..size).flat_map(|i| (0..=i).map(move |j| (i, j))));
        let moves = pairs
            .iter()
            .map(|&(i, j)| (root.column(i) + root.column(j)) * (0.5 * CURVATURE_SPAN));
        let sides = heights(
            target,
            self.power,
            moves.flat_map(|own| [&self.top + &own, &self.top - own]),
        )?;
        let mut along = DMatrix::zeros(size, size);
        for (&(i, j), sides) in pairs.iter().zip(sides.chunks(2)) {
            along[(i, j)] = (2.0 * self.height - sides[0] - sides[1]) / CURVATURE_SPAN.powi(2);
        }
        let curvature = DMatrix::from_fn(size, size, |i, j| {
            let own = 2.0 * along[(i.max(j), i.min(j))] - 0.5 * (along[(i, i)] + along[(j, j)]);
            if own.is_finite() {
                own
            } else {
                f64::from(i == j)
            }
        });
        let mut parts = curvature.symmetric_eigen();
        parts
            .eigenvalues
            .apply(|own| *own = 1.0 / own.max(LEAST_CURVATURE));
        Ok(Self {
            covariance: &root * parts.recompose() * root.transpose(),
            ..self
        })
    }

    /// Whether a point is as near as its own draws are.
    fn holds(&self, point: &Vector) -> bool {
        let (gap, factors) = (point - &self.top, self.covariance.clone().cholesky());
        factors.is_some_and(|own| gap.dot(&own.solve(&gap)) < gap.len() as f64)
    }

    fn log_mass(&self) -> f64 {
        let factors = self.covariance.clone().cholesky();
        self.height + factors.map_or(f64::NEG_INFINITY, |own| 0.5 * own.ln_determinant())
    }
}
