//! `estimated_params`, whose priors are given by their mean and their sd.

use statrs::function::gamma::ln_gamma;

use super::file::{Estimated, Kind, Quantity};
use super::reader::{Reader, unsupported};
use super::scanner::{Checked, Token};
use crate::{Error, Family, Marginal, Result};

/// The x in (`low`, `high`) at which a falling function is zero, by halving its log.
fn root(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..100 {
        let middle = (low * high).sqrt();
        *(if function(middle) > 0.0 {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    low
}

/// A field that is left empty is NaN.
fn or(value: f64, otherwise: f64) -> f64 {
    if value.is_nan() { otherwise } else { value }
}

/// The `third` and the `fourth` field are the ends of the support.
fn marginal(
    shape: &str,
    [mean, sd, third, fourth]: [f64; 4],
    [lower, upper]: [f64; 2],
) -> Result<Marginal> {
    let (from, to) = (or(third, 0.0), or(fourth, 1.0));
    let spread = (sd / (mean - from)).powi(2);
    let mut ends = [f64::NEG_INFINITY, f64::INFINITY];
    let family = match shape {
        "normal_pdf" => {
            ends = [or(third, ends[0]), or(fourth, ends[1])];
            Family::Normal { mean, sd }
        }
        "uniform_pdf" => {
            ends = [
                or(third, mean - 3f64.sqrt() * sd),
                or(fourth, mean + 3f64.sqrt() * sd),
            ];
            Family::Uniform
        }
        "beta_pdf" => {
            let share = (mean - from) / (to - from);
            let a = (1.0 - share) / spread - share;
            let b = a * (1.0 / share - 1.0);
            if (from, to) == (0.0, 1.0) {
                Family::Beta { a, b }
            } else {
                Family::ScaledBeta { a, b, from, to }
            }
        }
        "gamma_pdf" => {
            let (shape, scale) = (1.0 / spread, (mean - from) * spread);
            if from == 0.0 {
                Family::Gamma { shape, scale }
            } else {
                Family::ShiftedGamma { shape, scale, from }
            }
        }
        "inv_gamma_pdf" | "inv_gamma1_pdf" if from == 0.0 => {
            // The mean is √scale · Γ(shape − ½) / Γ(shape), and the mean square is scale / (shape − 1).
            let log_ratio = |shape: f64| 2.0 * (ln_gamma(shape - 0.5) - ln_gamma(shape));
            let shape = 1.0
                + root(1e-300, 1e5, |x| {
                    -(x.ln() + log_ratio(1.0 + x) + spread.ln_1p())
                });
            let shape = if sd.is_infinite() { 1.0 } else { shape };
            Family::RootInverseGamma {
                shape,
                scale: mean * mean.abs() / log_ratio(shape).exp(),
            }
        }
        "inv_gamma2_pdf" if from == 0.0 => Family::InverseGamma {
            shape: 2.0 + 1.0 / spread,
            scale: mean * (1.0 + 1.0 / spread),
        },
        "weibull_pdf" if from == 0.0 => {
            let shape = root(0.01, 1e5, |k| {
                ln_gamma(1.0 + 2.0 / k) - 2.0 * ln_gamma(1.0 + 1.0 / k) - spread.ln_1p()
            });
            Family::Weibull {
                shape,
                scale: mean / ln_gamma(1.0 + 1.0 / shape).exp(),
            }
        }
        _ => {
            return Err(Error::input(
                format!("`{shape}` is no prior, or cannot be shifted"),
                "use beta_pdf, gamma_pdf, normal_pdf, uniform_pdf, inv_gamma_pdf, inv_gamma2_pdf or weibull_pdf; only the first four take a third field",
            ));
        }
    };
    Marginal::new(family, ends[0].max(lower), ends[1].min(upper))
}

impl Reader<'_> {
    pub fn estimated_params(&mut self, are_bounds: bool) -> Checked<()> {
        let line = |reader: &mut Self| {
            let start = reader.scanner;
            if start.is_at("dsge_prior_weight") {
                return Err(unsupported(&start, "dsge_prior_weight", "a DSGE-VAR"));
            }
            let quantity = reader.quantity()?;
            let first = reader.fields()?;
            let shape = reader.scanner.name().ok().map(str::to_lowercase);
            let second = reader.fields()?;
            let known = reader
                .file
                .estimated
                .iter()
                .position(|own| own.quantity == quantity);
            let known = known.map(|at| reader.file.estimated.remove(at));
            let placed = |error: Error| match error {
                Error::Input { cause, fix } => start.fault(cause, fix),
                other => start.fault(other.cause(), "correct it"),
            };
            let [initial, lower, upper, _] = first;
            let estimated = match (known, shape) {
                (Some(known), _) if are_bounds => {
                    let family = known.marginal.map_or(Family::Uniform, |own| own.family());
                    Estimated {
                        marginal: Some(Marginal::new(family, initial, lower).map_err(placed)?),
                        ..known
                    }
                }
                (None, _) if are_bounds => {
                    return Err(start.fault("this is not estimated", "list it in estimated_params"));
                }
                (_, shape) => {
                    let marginal = match shape {
                        Some(shape) => {
                            Some(marginal(&shape, second, [lower, upper]).map_err(placed)?)
                        }
                        None => Marginal::uniform(lower, upper).ok(),
                    };
                    let median = marginal.map_or(f64::NAN, |own| own.quantile(0.5));
                    Estimated {
                        quantity,
                        start: or(initial, or(second[0], median)),
                        marginal,
                        at: start.at,
                    }
                }
            };
            reader.file.estimated.push(estimated);
            Ok(())
        };
        self.block(line)?;
        self.file.estimated.sort_by_key(|own| own.at);
        Ok(())
    }

    fn quantity(&mut self) -> Checked<Quantity> {
        let noisy = [Kind::Shock, Kind::Variable];
        if self.scanner.takes("stderr") {
            return self.symbol(&noisy).map(Quantity::Sd);
        }
        if !self.scanner.takes("corr") {
            return self.symbol(&[Kind::Parameter]).map(Quantity::Parameter);
        }
        let first = self.symbol(&noisy)?;
        self.scanner.expect(",")?;
        Ok(Quantity::Correlation(first, self.symbol(&noisy)?))
    }

    /// The first four numbers after commas, up to a prior's shape or the end.
    fn fields(&mut self) -> Checked<[f64; 4]> {
        let mut fields = Vec::new();
        while self.scanner.takes(",") {
            match self.scanner.peek() {
                Token::Name(name) if name.to_lowercase().ends_with("_pdf") => break,
                Token::Sign("," | ";") => fields.push(f64::NAN),
                _ => fields.push(self.number()?),
            }
        }
        Ok(std::array::from_fn(|at| {
            fields.get(at).copied().unwrap_or(f64::NAN)
        }))
    }
}
