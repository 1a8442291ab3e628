//! The operations that models are made of, and what each means in f64.

use statrs::function::erf::erfc;

use super::{draws, special};

/// A NaN in gives a NaN out, but for the branch that `Select` or `FiniteOr` does not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Copy,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// The remainder, with the sign of b.
    Modulo,
    /// ab + c.
    MultiplyAdd,
    Negate,
    Less,
    LessOrEqual,
    Equal,
    Unequal,
    /// b if a is true, else c.
    Select,
    /// a, where it is at least b or above b; else NaN.
    AtLeast,
    Above,
    Min,
    Max,
    Exp,
    Log,
    Log1p,
    Log2,
    Log10,
    Sqrt,
    Abs,
    Sign,
    Floor,
    Ceil,
    Round,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Logit,
    InverseLogit,
    NormalCdf,
    /// The draws of `draws`, from their parameters and then their shocks.
    Gamma,
    Poisson,
    Binomial,
    /// Those from here on are mostly for likelihoods. This is a where it is finite, and b elsewhere.
    FiniteOr,
    Expm1,
    /// log(eᵃ + eᵇ).
    LogAddExp,
    LogInverseLogit,
    LogNormalCdf,
    NormalQuantile,
    LogGamma,
    LogChoose,
    /// The probability below b, or above it, under a gamma law of shape a.
    GammaBelow,
    GammaAbove,
    /// The probability below c under beta(a, b).
    BetaBelow,
}

/// The functions that a model may call.
pub(crate) const FUNCTIONS: [(&str, Op); 32] = [
    ("exp", Op::Exp),
    ("expm1", Op::Expm1),
    ("log", Op::Log),
    ("ln", Op::Log),
    ("log1p", Op::Log1p),
    ("log2", Op::Log2),
    ("log10", Op::Log10),
    ("lgamma", Op::LogGamma),
    ("sqrt", Op::Sqrt),
    ("pow", Op::Power),
    ("mod", Op::Modulo),
    ("abs", Op::Abs),
    ("sign", Op::Sign),
    ("min", Op::Min),
    ("max", Op::Max),
    ("floor", Op::Floor),
    ("ceil", Op::Ceil),
    ("round", Op::Round),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("sinh", Op::Sinh),
    ("cosh", Op::Cosh),
    ("tanh", Op::Tanh),
    ("logit", Op::Logit),
    ("inv_logit", Op::InverseLogit),
    ("normal_cdf", Op::NormalCdf),
    ("normal_quantile", Op::NormalQuantile),
    ("if", Op::Select),
];

impl Op {
    /// Its value at operands `a`, `b` and `c`, of which it ignores those that it does not have.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        let unless_undefined = |value: f64| {
            if a.is_nan() || b.is_nan() {
                f64::NAN
            } else {
                value
            }
        };
        match self {
            Self::Copy => a,
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => unless_undefined(a.powf(b)),
            Self::Modulo => match a % b {
                rest if rest * b < 0.0 => rest + b,
                rest => rest + 0.0,
            },
            Self::MultiplyAdd => a * b + c,
            Self::Negate => -a,
            Self::Less => unless_undefined(f64::from(a < b)),
            Self::LessOrEqual => unless_undefined(f64::from(a <= b)),
            Self::Equal => unless_undefined(f64::from(a == b)),
            Self::Unequal => unless_undefined(f64::from(a != b)),
            Self::Select if a.is_nan() => a,
            Self::Select => {
                if a != 0.0 {
                    b
                } else {
                    c
                }
            }
            Self::AtLeast => {
                if a >= b {
                    a
                } else {
                    f64::NAN
                }
            }
            Self::Above => {
                if a > b {
                    a
                } else {
                    f64::NAN
                }
            }
            Self::Min => unless_undefined(a.min(b)),
            Self::Max => unless_undefined(a.max(b)),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log1p => a.ln_1p(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            Self::Sqrt => a.sqrt(),
            Self::Abs => a.abs(),
            Self::Sign => {
                if a == 0.0 {
                    0.0
                } else {
                    a.signum()
                }
            }
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Round => a.round(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Atan => a.atan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Logit => a.ln() - (-a).ln_1p(),
            Self::InverseLogit => 1.0 / (1.0 + (-a).exp()),
            Self::NormalCdf => 0.5 * erfc(-a * std::f64::consts::FRAC_1_SQRT_2),
            Self::Gamma => draws::gamma(a, b, c),
            Self::Poisson => draws::poisson(a, b),
            Self::Binomial => draws::binomial(a, b, c),
            Self::FiniteOr if a.is_finite() => a,
            Self::FiniteOr => b,
            Self::Expm1 => a.exp_m1(),
            Self::LogAddExp => special::log_add_exp(a, b),
            Self::LogInverseLogit => -special::log_add_exp(0.0, -a),
            Self::LogNormalCdf => special::log_normal_cdf(a),
            Self::NormalQuantile => special::normal_quantile(a),
            Self::LogGamma => special::log_gamma(a),
            Self::LogChoose => special::log_choose(a, b),
            Self::GammaBelow => special::gamma_below(a, b),
            Self::GammaAbove => special::gamma_above(a, b),
            Self::BetaBelow => special::beta_below(a, b, c),
        }
    }

    /// Its value, if the operands that are known decide it. Those that are not are taken to be finite.
    pub fn partly(self, operands: [Option<f64>; 3]) -> Option<f64> {
        const IMPOSSIBLE: Option<f64> = Some(f64::NEG_INFINITY);
        match (self, operands) {
            (_, [Some(a), Some(b), Some(c)]) => Some(self.apply(a, b, c)),
            (Self::Multiply, [Some(0.0), ..] | [_, Some(0.0), _]) => Some(0.0),
            (Self::Divide, [Some(0.0), ..]) => Some(0.0),
            (Self::Add, [IMPOSSIBLE, ..] | [_, IMPOSSIBLE, _]) => IMPOSSIBLE,
            (Self::Select, [Some(a), ..]) if a.is_nan() => Some(a),
            (Self::Select, [Some(0.0), _, c]) => c,
            (Self::Select, [Some(_), b, _]) => b,
            (Self::Select, [None, b, c]) if b == c => b,
            _ => None,
        }
    }

    pub fn arity(self) -> usize {
        match self {
            Self::MultiplyAdd | Self::Select | Self::Gamma | Self::Binomial | Self::BetaBelow => 3,
            Self::Add
            | Self::Subtract
            | Self::Multiply
            | Self::Divide
            | Self::Power
            | Self::Modulo
            | Self::AtLeast
            | Self::Above
            | Self::Min
            | Self::Max
            | Self::Poisson
            | Self::FiniteOr
            | Self::LogAddExp
            | Self::LogChoose
            | Self::GammaBelow
            | Self::GammaAbove => 2,
            _ if self.is_comparison() => 2,
            _ => 1,
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Less | Self::LessOrEqual | Self::Equal | Self::Unequal
        )
    }

    /// The same for a list of its operands.
    pub fn of(self, operands: &[f64]) -> f64 {
        let [a, b, c] = padded(operands);
        self.apply(a, b, c)
    }
}

/// One to three operands as three: the last repeats.
pub(super) fn padded<T: Copy>(operands: &[T]) -> [T; 3] {
    std::array::from_fn(|i| operands[i.min(operands.len() - 1)])
}
