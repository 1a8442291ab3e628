//! The laws that a model may draw from, each as operations on a fixed number of shocks.

use std::f64::consts::{FRAC_PI_2, PI};

use super::op::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Law {
    Normal,
    Uniform,
    LogNormal,
    Exponential,
    Gamma,
    InverseGamma,
    Beta,
    StudentT,
    Cauchy,
    Logistic,
    Gumbel,
    Laplace,
    Stable,
    Bernoulli,
    Binomial,
    Poisson,
    NegativeBinomial,
    Categorical,
    Integers,
}

/// Each law's name and the names of its arguments. `categorical` takes any number.
pub(super) const LAWS: [(&str, Law, &[&str]); 19] = [
    ("normal", Law::Normal, &["mean", "sd"]),
    ("uniform", Law::Uniform, &["a", "b"]),
    ("lognormal", Law::LogNormal, &["mu", "sigma"]),
    ("exponential", Law::Exponential, &["rate"]),
    ("gamma", Law::Gamma, &["shape", "scale"]),
    ("inv_gamma", Law::InverseGamma, &["shape", "scale"]),
    ("beta", Law::Beta, &["a", "b"]),
    ("student_t", Law::StudentT, &["df", "location", "scale"]),
    ("cauchy", Law::Cauchy, &["location", "scale"]),
    ("logistic", Law::Logistic, &["location", "scale"]),
    ("gumbel", Law::Gumbel, &["location", "scale"]),
    ("laplace", Law::Laplace, &["location", "scale"]),
    ("stable", Law::Stable, &["alpha", "beta"]),
    ("bernoulli", Law::Bernoulli, &["p"]),
    ("binomial", Law::Binomial, &["n", "p"]),
    ("poisson", Law::Poisson, &["mean"]),
    ("neg_binomial", Law::NegativeBinomial, &["mean", "size"]),
    ("categorical", Law::Categorical, &[]),
    ("integers", Law::Integers, &["lower", "upper"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shock {
    Normal,
    Uniform,
}

/// Where a law's operations go: into a graph, or straight to their values.
pub(super) trait Algebra {
    type Value: Copy;

    fn number(&mut self, value: f64) -> Self::Value;
    fn op(&mut self, op: Op, operands: &[Self::Value]) -> Self::Value;
    fn shock(&mut self, shock: Shock) -> Self::Value;
}

/// A formula over values of an algebra, in prefix form: `formula!(g, Add(x, Log(0.5)))`. Braces hold a Rust number.
macro_rules! formula {
    ($g:ident, $op:ident($($head:tt $(($($inner:tt)*))?),+)) => {{
        let operands = [$(formula!($g, $head $(($($inner)*))?)),+];
        $g.op(Op::$op, &operands)
    }};
    ($g:ident, $value:ident) => { $value };
    ($g:ident, $number:literal) => { $g.number($number) };
    ($g:ident, $number:block) => { $g.number($number) };
}
pub(super) use formula;

impl Law {
    pub fn is_discrete(self) -> bool {
        matches!(
            self,
            Self::Bernoulli
                | Self::Binomial
                | Self::Poisson
                | Self::NegativeBinomial
                | Self::Categorical
                | Self::Integers
        )
    }

    /// Whether it is a standard law on the whole line, moved by a location and a scale.
    pub fn is_placed(self) -> bool {
        matches!(
            self,
            Self::Normal
                | Self::StudentT
                | Self::Cauchy
                | Self::Logistic
                | Self::Gumbel
                | Self::Laplace
        )
    }

    pub fn location_and_scale<T: Copy>(self, arguments: &[T]) -> Option<(T, T)> {
        let &[location, scale] = arguments.last_chunk().filter(|_| self.is_placed())?;
        Some((location, scale))
    }

    /// One draw. It is NaN where the arguments `x` are outside the law's domain.
    pub(super) fn draw<G: Algebra>(self, x: &[G::Value], g: &mut G) -> G::Value {
        let [a, b, c] = super::op::padded(x);
        match self {
            Self::Normal => {
                let z = g.shock(Shock::Normal);
                placed(a, b, z, g)
            }
            Self::LogNormal => {
                let log = Self::Normal.draw(x, g);
                formula!(g, Exp(log))
            }
            Self::StudentT => {
                let z = g.shock(Shock::Normal);
                let half = formula!(g, Multiply(a, 0.5));
                let log = log_gamma(half, g);
                let t = formula!(g, Multiply(z, Exp(Multiply(0.5, Subtract(Log(half), log)))));
                placed(b, c, t, g)
            }
            Self::Gamma => {
                let log = log_gamma(a, g);
                formula!(g, Multiply(AtLeast(b, 0.0), Exp(log)))
            }
            Self::InverseGamma => {
                let log = log_gamma(a, g);
                formula!(g, Multiply(AtLeast(b, 0.0), Exp(Negate(log))))
            }
            Self::Beta => {
                let first = log_gamma(a, g);
                let second = log_gamma(b, g);
                formula!(g, InverseLogit(Subtract(first, second)))
            }
            Self::NegativeBinomial => {
                let log = log_gamma(b, g);
                let u = g.shock(Shock::Uniform);
                formula!(g, Poisson(Multiply(Divide(a, b), Exp(log)), u))
            }
            Self::Stable => stable(a, b, g),
            _ => {
                let u = g.shock(Shock::Uniform);
                self.quantile(x, u, g)
            }
        }
    }

    /// For the laws that need only one uniform.
    pub(super) fn quantile<G: Algebra>(self, x: &[G::Value], u: G::Value, g: &mut G) -> G::Value {
        let [a, b, _] = super::op::padded(x);
        let standard = match self {
            Self::Cauchy => formula!(g, Tan(Multiply(Subtract(u, 0.5), { PI }))),
            Self::Logistic => formula!(g, Log(Divide(u, Subtract(1.0, u)))),
            Self::Gumbel => formula!(g, Negate(Log(Negate(Log(u))))),
            Self::Laplace => formula!(
                g,
                Multiply(
                    Sign(Subtract(0.5, u)),
                    Log(Multiply(2.0, Min(u, Subtract(1.0, u))))
                )
            ),
            Self::Exponential => return formula!(g, Divide(Negate(Log(u)), Above(a, 0.0))),
            Self::Bernoulli => {
                return formula!(
                    g,
                    Less(
                        u,
                        Select(AtLeast(Subtract(1.0, a), 0.0), AtLeast(a, 0.0), 1.0)
                    )
                );
            }
            Self::Binomial => return formula!(g, Binomial(a, b, u)),
            Self::Poisson => return formula!(g, Poisson(a, u)),
            Self::Categorical => return categorical(x, u, g),
            Self::Integers => {
                return formula!(
                    g,
                    Add(
                        a,
                        Floor(Multiply(u, Add(AtLeast(Subtract(b, a), 0.0), 1.0)))
                    )
                );
            }
            _ => return formula!(g, Add(Multiply(AtLeast(Subtract(b, a), 0.0), u), a)),
        };
        placed(a, b, standard, g)
    }
}

fn placed<G: Algebra>(
    location: G::Value,
    scale: G::Value,
    standard: G::Value,
    g: &mut G,
) -> G::Value {
    formula!(g, Add(location, Multiply(AtLeast(scale, 0.0), standard)))
}

/// The log of a gamma draw, as that of one with `shape` + 1 times U^(1/shape). That holds for any
/// shape, and a log keeps the draws of small ones from rounding to zero.
fn log_gamma<G: Algebra>(shape: G::Value, g: &mut G) -> G::Value {
    let z = g.shock(Shock::Normal);
    let u = g.shock(Shock::Uniform);
    let boost = g.shock(Shock::Uniform);
    let shape = formula!(g, Above(shape, 0.0));
    formula!(
        g,
        Add(Log(Gamma(Add(shape, 1.0), z, u)), Divide(Log(boost), shape))
    )
}

/// 1, 2, … with probabilities in proportion to `weights`.
fn categorical<G: Algebra>(weights: &[G::Value], u: G::Value, g: &mut G) -> G::Value {
    let mut totals = vec![g.number(0.0)];
    for (&weight, i) in weights.iter().zip(0..) {
        let before = totals[i];
        totals.push(formula!(g, Add(before, AtLeast(weight, 0.0))));
    }
    let whole = totals[weights.len()];
    let point = formula!(g, Multiply(u, Above(whole, 0.0)));
    let mut category = totals[0];
    for &total in &totals[..weights.len()] {
        category = formula!(g, Add(category, LessOrEqual(total, point)));
    }
    category
}

/// S(α, β, 1, 0) by the method of Chambers, Mallows and Stuck (1976).
fn stable<G: Algebra>(alpha: G::Value, beta: G::Value, g: &mut G) -> G::Value {
    let first = g.shock(Shock::Uniform);
    let second = g.shock(Shock::Uniform);
    let v = formula!(g, Multiply(Subtract(first, 0.5), { PI }));
    // cos v, in a form that keeps its digits near ±π/2.
    let cosine = formula!(g, Sin(Multiply(Min(first, Subtract(1.0, first)), { PI })));
    let w = formula!(g, Negate(Log(second)));
    let alpha = formula!(
        g,
        Select(LessOrEqual(alpha, 2.0), Above(alpha, 0.0), { f64::NAN })
    );
    let beta = formula!(g, Select(LessOrEqual(Abs(beta), 1.0), beta, { f64::NAN }));

    let zeta = formula!(g, Multiply(beta, Tan(Multiply(alpha, { FRAC_PI_2 }))));
    let angle = formula!(g, Add(Multiply(alpha, v), Atan(zeta)));
    let log_ratio = formula!(g, Log(Divide(Max(Cos(Subtract(v, angle)), 1e-12), w)));
    let log_scale = formula!(
        g,
        Subtract(Multiply(0.5, Log1p(Multiply(zeta, zeta))), Log(cosine))
    );
    let log_size = formula!(
        g,
        Divide(
            Add(log_scale, Multiply(Subtract(1.0, alpha), log_ratio)),
            alpha
        )
    );
    let general = formula!(g, Multiply(Sin(angle), Exp(log_size)));

    let lever = formula!(g, Max(Add({ FRAC_PI_2 }, Multiply(beta, v)), 1e-12));
    let drift = formula!(
        g,
        Multiply(
            beta,
            Log(Divide(Multiply(Multiply(w, cosine), { FRAC_PI_2 }), lever))
        )
    );
    let at_one = formula!(
        g,
        Divide(Subtract(Divide(Multiply(lever, Sin(v)), cosine), drift), {
            FRAC_PI_2
        })
    );
    formula!(g, Select(Equal(alpha, 1.0), at_one, general))
}
