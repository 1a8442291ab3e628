//! One operation over a block of samples, in f32 or in f64.

use super::op::Op;
use crate::lanes::*;

/// What a register holds for sixteen samples.
pub(super) trait Cell: Packed {
    fn apply<S: Simd>(s: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]);
    fn of_shock(shock: Lane) -> Self;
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
        Op::Copy => out.copy_from_slice(a),
        Op::Add => each!(Op::Add),
        Op::Subtract => each!(Op::Subtract),
        Op::Multiply => each!(Op::Multiply),
        Op::Divide => each!(Op::Divide),
        Op::MultiplyAdd => each!(Op::MultiplyAdd),
        Op::AtLeast => each!(Op::AtLeast),
        Op::Select => each!(Op::Select),
        other => each!(other),
    }
}

impl Cell for Wide {
    #[inline(always)]
    fn apply<S: Simd>(_: S, op: Op, operands: [&[Self]; 3], out: &mut [Self]) {
        one_by_one(op, operands, out);
    }

    #[inline(always)]
    fn of_shock(shock: Lane) -> Self {
        shock.widen()
    }
}

/// `value`, or NaN where `a` or `b` is.
#[inline(always)]
fn unless_undefined<S: Simd>(value: Vector<S>, a: Vector<S>, b: Vector<S>) -> Vector<S> {
    (a.simd_eq(a) & b.simd_eq(b)).select(value, a.simd.splat(f32::NAN))
}

/// Unlike the lanes' own, it overflows to infinity and underflows to zero.
#[inline(always)]
fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    let bounded = x.simd_lt(-87.0).select(x.simd.splat(0.0), x.exp());
    x.simd_gt(88.0).select(x.simd.splat(f32::INFINITY), bounded)
}

/// Unlike the lanes' own, it is NaN below zero, and infinite at zero and at infinity.
#[inline(always)]
fn log<S: Simd>(x: Vector<S>) -> Vector<S> {
    let s = x.simd;
    let beyond = x
        .simd_eq(0.0)
        .select(s.splat(f32::NEG_INFINITY), s.splat(f32::NAN));
    let positive = x.simd_eq(f32::INFINITY).select(x, x.ln());
    x.simd_gt(0.0).select(positive, beyond)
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
        let one = s.splat(1.0);
        let zero = s.splat(0.0);
        let nan = s.splat(f32::NAN);
        match op {
            Op::Copy => each!(|a, _, _| a),
            Op::Add => each!(|a, b, _| a + b),
            Op::Subtract => each!(|a, b, _| a - b),
            Op::Multiply => each!(|a, b, _| a * b),
            Op::Divide => each!(|a, b, _| a / b),
            Op::MultiplyAdd => each!(|a, b, c| a.mul_add(b, c)),
            Op::Negate => each!(|a, _, _| -a),
            Op::Less => each!(|a, b, _| unless_undefined(a.simd_lt(b).select(one, zero), a, b)),
            Op::LessOrEqual => {
                each!(|a, b, _| unless_undefined(a.simd_le(b).select(one, zero), a, b))
            }
            Op::Equal => each!(|a, b, _| unless_undefined(a.simd_eq(b).select(one, zero), a, b)),
            Op::Unequal => each!(|a, b, _| unless_undefined(a.simd_eq(b).select(zero, one), a, b)),
            Op::Select => each!(|a, b, c| unless_undefined(a.simd_eq(zero).select(c, b), a, a)),
            Op::AtLeast => each!(|a, b, _| a.simd_ge(b).select(a, nan)),
            Op::Above => each!(|a, b, _| a.simd_gt(b).select(a, nan)),
            Op::Min => each!(|a, b, _| unless_undefined(a.lesser(b), a, b)),
            Op::Max => each!(|a, b, _| unless_undefined(a.greater(b), a, b)),
            Op::Exp => each!(|a, _, _| exp(a)),
            Op::Log => each!(|a, _, _| log(a)),
            Op::Sqrt => each!(|a, _, _| a.sqrt()),
            Op::Abs => each!(|a, _, _| a.abs()),
            Op::Floor => each!(|a, _, _| a.floor()),
            Op::Sign => each!(|a, _, _| unless_undefined(
                a.simd_eq(zero).select(zero, one.copysign(a)),
                a,
                a
            )),
            Op::InverseLogit => each!(|a, _, _| one / (exp(-a) + 1.0)),
            other => one_by_one(other, operands, out),
        }
    }

    #[inline(always)]
    fn of_shock(shock: Lane) -> Self {
        shock
    }
}
