//! One operation over a block of samples, in f32 or in f64.

use std::marker::PhantomData;

use super::op::Op;
use super::special::NORMAL_TAIL;
use crate::lanes::*;

/// What a register holds for sixteen samples.
pub(super) trait Cell: Packed {
    fn apply<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]);
    /// The same for a simulation, whose last digits must stay as they are: a chaotic model turns any change of
    /// them into another sample.
    #[inline(always)]
    fn simulate<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]) {
        Self::apply(s, op, operands, out);
    }
    fn of_shock(shock: Lane) -> Self;
    fn narrow(self) -> Lane;
    /// The cell of the samples at these places in `cells`.
    fn gather(cells: &[Self], places: &[u32; WIDTH]) -> Self;
    /// Puts its samples back at these places in `cells`.
    fn scatter(&self, cells: &mut [Self], places: &[u32]);
}

impl Op {
    /// About the nanoseconds that it takes for one f64.
    pub fn cost(self) -> f64 {
        match self {
            Self::Divide | Self::Sqrt => 0.5,
            Self::Exp | Self::Log | Self::Log1p | Self::InverseLogit => 1.5,
            Self::LogAddExp | Self::LogInverseLogit => 3.0,
            Self::LogNormalCdf => 8.0,
            Self::Round | Self::Expm1 | Self::Sin | Self::Cos | Self::Tan | Self::Atan => 12.0,
            Self::Ceil | Self::Modulo | Self::Log2 | Self::Log10 | Self::Asin | Self::Acos => 12.0,
            Self::Sinh | Self::Cosh | Self::Logit => 25.0,
            Self::Power | Self::Tanh | Self::NormalCdf | Self::NormalQuantile => 25.0,
            Self::Gamma | Self::Poisson | Self::Binomial | Self::LogGamma | Self::LogChoose => 50.0,
            Self::GammaBelow | Self::GammaAbove | Self::BetaBelow => 300.0,
            _ => 0.25,
        }
    }
}

/// Any operation, a sample at a time and in f64.
#[inline(never)]
pub(super) fn one_by_one<T: Packed>(op: Op, [a, b, c]: [&[T]; 3], out: &mut [T]) {
    // Each arm is a loop of its own, which the compiler can vectorise.
    macro_rules! each {
        ($op:expr) => {
            for (i, out) in out.iter_mut().enumerate() {
                let [a, b, c] = [a[i].widen().0, b[i].widen().0, c[i].widen().0];
                *out = T::pack(Wide(std::array::from_fn(|j| $op.apply(a[j], b[j], c[j]))));
            }
        };
    }
    match op {
        Op::Add => each!(Op::Add),
        Op::Subtract => each!(Op::Subtract),
        Op::Multiply => each!(Op::Multiply),
        Op::Divide => each!(Op::Divide),
        Op::MultiplyAdd => each!(Op::MultiplyAdd),
        other => each!(other),
    }
}

/// The functions of vectors of one precision. Unlike the lanes' own, they follow IEEE at the ends of their domains.
pub(super) struct Functions<T>(PhantomData<T>);

/// Defines them for a `$cell` whose numbers are `$float`s and load as `$vector`s, from a plain `$exp` that holds in
/// `$range` and a plain `$log`.
macro_rules! functions {
    ($cell:ty, $vector:ident, $float:ident, $exp:path, $range:expr, $log:path) => {
        impl Functions<$cell> {
            /// `value`, or NaN where `a` or `b` is.
            #[inline(always)]
            fn unless_undefined<S: Simd>(
                value: $vector<S>,
                a: $vector<S>,
                b: $vector<S>,
            ) -> $vector<S> {
                (a.simd_eq(a) & b.simd_eq(b)).select(value, $vector::splat(a.simd, $float::NAN))
            }

            #[inline(always)]
            pub fn exp<S: Simd>(x: $vector<S>) -> $vector<S> {
                let [least, most] = $range;
                let bounded = x
                    .simd_lt(least)
                    .select($vector::splat(x.simd, 0.0), $exp(x));
                x.simd_gt(most)
                    .select($vector::splat(x.simd, $float::INFINITY), bounded)
            }

            #[inline(always)]
            fn log<S: Simd>(x: $vector<S>) -> $vector<S> {
                let [zero, below] = [$float::NEG_INFINITY, $float::NAN];
                let beyond = (x.simd_eq(0.0))
                    .select($vector::splat(x.simd, zero), $vector::splat(x.simd, below));
                let positive = x.simd_eq($float::INFINITY).select(x, $log(x));
                x.simd_gt(0.0).select(positive, beyond)
            }

            /// The second term restores what 1 + x has rounded away.
            #[inline(always)]
            fn log1p<S: Simd>(x: $vector<S>) -> $vector<S> {
                let sum = x + 1.0;
                let lost = (x - (sum - 1.0)) / sum;
                Self::log(sum) + lost.simd_eq(lost).select(lost, $vector::splat(x.simd, 0.0))
            }

            #[inline(always)]
            pub fn log_add_exp<S: Simd>(a: $vector<S>, b: $vector<S>) -> $vector<S> {
                let gap = a.simd_eq(b).select($vector::splat(a.simd, 0.0), a - b);
                a.greater(b) + Self::log1p(Self::exp(-gap.abs()))
            }

            #[inline(always)]
            fn log_normal_cdf<S: Simd>(x: $vector<S>) -> $vector<S> {
                let t = $vector::splat(x.simd, 3.0) / (x.abs() + 3.0);
                let centred = t.mul_add(2.0, -1.0);
                let mut rest = $vector::splat(x.simd, 0.0);
                for next in NORMAL_TAIL {
                    rest = rest.mul_add(centred, next as $float);
                }
                // One log serves both sides: of t below zero, and of 1 − Φ(−x) above.
                let exponent = (x * x).mul_add(-0.5, rest);
                let beyond = t * Self::exp(exponent);
                let is_above = x.simd_gt(0.0);
                let whole = -beyond + 1.0;
                let lost = (-beyond - (whole - 1.0)) / whole;
                Self::log(is_above.select(whole, t)) + is_above.select(lost, exponent)
            }
        }
    };
}

functions!(Lane, Vector, f32, Math::exp, [-87.0, 88.0], Math::ln);
functions!(Wide, Half, f64, exponential, [-708.0, 709.0], any_logarithm);

/// Of any positive number, those too small to be normal included.
#[inline(always)]
fn any_logarithm<S: Simd>(x: Half<S>) -> Half<S> {
    logarithm(Half::splat(x.simd, f64::MIN_POSITIVE).greater(x))
}

/// The body of [`Cell::apply`]. `$each` runs an expression of three vectors over the block.
macro_rules! apply {
    ($each:ident, $op:expr, $one:expr, $zero:expr, $nan:expr, $otherwise:expr) => {{
        let (one, zero, nan) = ($one, $zero, $nan);
        macro_rules! compare {
            ($test:ident, $yes:ident, $no:ident) => {
                $each!(|a, b, _| Functions::<Self>::unless_undefined(
                    a.$test(b).select($yes, $no),
                    a,
                    b
                ))
            };
        }
        match $op {
            Op::Copy => $each!(|a, _, _| a),
            Op::Add => $each!(|a, b, _| a + b),
            Op::Subtract => $each!(|a, b, _| a - b),
            Op::Multiply => $each!(|a, b, _| a * b),
            Op::Divide => $each!(|a, b, _| a / b),
            Op::MultiplyAdd => $each!(|a, b, c| a.mul_add(b, c)),
            Op::Negate => $each!(|a, _, _| -a),
            Op::Less => compare!(simd_lt, one, zero),
            Op::LessOrEqual => compare!(simd_le, one, zero),
            Op::Equal => compare!(simd_eq, one, zero),
            Op::Unequal => compare!(simd_eq, zero, one),
            Op::Select => $each!(|a, b, c| Functions::<Self>::unless_undefined(
                a.simd_eq(zero).select(c, b),
                a,
                a
            )),
            Op::AtLeast => $each!(|a, b, _| a.simd_ge(b).select(a, nan)),
            Op::Above => $each!(|a, b, _| a.simd_gt(b).select(a, nan)),
            Op::Min => $each!(|a, b, _| Functions::<Self>::unless_undefined(a.lesser(b), a, b)),
            Op::Max => $each!(|a, b, _| Functions::<Self>::unless_undefined(a.greater(b), a, b)),
            Op::Exp => $each!(|a, _, _| Functions::<Self>::exp(a)),
            Op::Log => $each!(|a, _, _| Functions::<Self>::log(a)),
            Op::Log1p => $each!(|a, _, _| Functions::<Self>::log1p(a)),
            Op::Sqrt => $each!(|a, _, _| a.sqrt()),
            Op::Abs => $each!(|a, _, _| a.abs()),
            Op::Floor => $each!(|a, _, _| a.floor()),
            Op::Sign => $each!(|a, _, _| Functions::<Self>::unless_undefined(
                a.simd_eq(zero).select(zero, one.copysign(a)),
                a,
                a
            )),
            Op::InverseLogit => $each!(|a, _, _| one / (Functions::<Self>::exp(-a) + 1.0)),
            Op::FiniteOr => $each!(|a, b, _| (a * zero).simd_eq(zero).select(a, b)),
            Op::LogAddExp => $each!(|a, b, _| Functions::<Self>::log_add_exp(a, b)),
            Op::LogInverseLogit => $each!(|a, _, _| -Functions::<Self>::log_add_exp(zero, -a)),
            Op::LogNormalCdf => $each!(|a, _, _| Functions::<Self>::log_normal_cdf(a)),
            _ => $otherwise,
        }
    }};
}

impl Cell for Wide {
    #[inline(always)]
    fn apply<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]) {
        let [first, second, third] = operands;
        macro_rules! each {
            (|$a:pat_param, $b:pat_param, $c:pat_param| $value:expr) => {
                for (((out, a), b), c) in out.iter_mut().zip(first).zip(second).zip(third) {
                    for half in 0..HALVES {
                        let [$a, $b, $c] = [a.get(s, half), b.get(s, half), c.get(s, half)];
                        out.set(half, $value);
                    }
                }
            };
        }
        let [one, zero] = [Half::splat(s, 1.0), Half::splat(s, 0.0)];
        apply!(
            each,
            op,
            one,
            zero,
            Half::splat(s, f64::NAN),
            one_by_one(op, operands, out)
        )
    }

    #[inline(always)]
    fn simulate<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]) {
        match op {
            Op::MultiplyAdd | Op::Exp | Op::Log | Op::Log1p | Op::InverseLogit => {
                one_by_one(op, operands, out)
            }
            _ => Self::apply(s, op, operands, out),
        }
    }

    #[inline(always)]
    fn of_shock(shock: Lane) -> Self {
        shock.widen()
    }

    #[inline(always)]
    fn narrow(self) -> Lane {
        Lane::pack(self)
    }

    #[inline(always)]
    fn gather(cells: &[Self], places: &[u32; WIDTH]) -> Self {
        Self(places.map(|at| cells[at as usize / WIDTH].0[at as usize % WIDTH]))
    }

    #[inline(always)]
    fn scatter(&self, cells: &mut [Self], places: &[u32]) {
        for (&at, value) in places.iter().zip(self.0) {
            cells[at as usize / WIDTH].0[at as usize % WIDTH] = value;
        }
    }
}

impl Cell for Lane {
    #[inline(always)]
    fn apply<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]) {
        let [first, second, third] = operands;
        macro_rules! each {
            (|$a:pat_param, $b:pat_param, $c:pat_param| $value:expr) => {
                for (((out, a), b), c) in out.iter_mut().zip(first).zip(second).zip(third) {
                    let [$a, $b, $c] = [s.load(a), s.load(b), s.load(c)];
                    *out = $value.lane();
                }
            };
        }
        apply!(
            each,
            op,
            s.splat(1.0),
            s.splat(0.0),
            s.splat(f32::NAN),
            one_by_one(op, operands, out)
        )
    }

    #[inline(always)]
    fn of_shock(shock: Lane) -> Self {
        shock
    }

    #[inline(always)]
    fn narrow(self) -> Lane {
        self
    }

    #[inline(always)]
    fn gather(cells: &[Self], places: &[u32; WIDTH]) -> Self {
        Self(places.map(|at| cells[at as usize / WIDTH].0[at as usize % WIDTH]))
    }

    #[inline(always)]
    fn scatter(&self, cells: &mut [Self], places: &[u32]) {
        for (&at, value) in places.iter().zip(self.0) {
            cells[at as usize / WIDTH].0[at as usize % WIDTH] = value;
        }
    }
}
