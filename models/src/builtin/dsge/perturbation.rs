//! Third-order perturbation of E f(next, now) = 0 about the steady state (Schmitt-Grohé and Uribe 2004).
//!
//! States x follow x' = h(x, s) + s·η·ε and controls are y = g(x, s), where s = 1 scales the shocks. The rules are
//! polynomials in (x − x̄, s); next period's shocks s·ε are the last two Taylor variables.

use std::cmp::Ordering;

use nalgebra::{DMatrix, DVector, SMatrix};

use super::taylor::{BASIS, ORDER, TERMS, Taylor, VARIABLES, degree};

pub(crate) const STATES: usize = 3;
/// States, then controls.
pub(crate) const SIZE: usize = 8;
pub(crate) const SHOCKS: usize = 2;
/// The Taylor variable that is s.
pub(crate) const SCALE: usize = STATES;

pub(crate) type Variables = [Taylor; SIZE];
type Square = SMatrix<f64, SIZE, SIZE>;

pub(crate) struct Equilibrium<F> {
    /// The residuals, from next period's variables and this period's.
    pub conditions: F,
    pub steady_state: [f64; SIZE],
    /// For each shock, the state it moves and its sd.
    pub shocks: [(usize, f64); SHOCKS],
}

/// Why there is no solution.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Unsolvable {
    #[error("it has no steady state")]
    NoSteadyState,
    #[error("it has no stable solution")]
    Explosive,
    #[error("it has many stable solutions")]
    Indeterminate,
    #[error("its equations are singular, so it has no stable solution")]
    Singular,
}

impl<F: Fn(&Variables, &Variables) -> Variables> Equilibrium<F> {
    /// The rules h, then g, in levels.
    pub fn solve(&self) -> Result<Variables, Unsolvable> {
        let (next, now) = self.jacobians()?;
        let linear = first_order(&next, &now)?;
        let mut rules = self.steady_state.map(Taylor::constant);
        for (i, rule) in rules.iter_mut().enumerate() {
            (0..STATES).for_each(|j| rule.0[j + 1] = linear.solution[(i, j)]);
        }
        for order in 2..=ORDER {
            self.add_order(order, &linear, &mut rules)?;
        }
        Ok(rules)
    }

    /// ∂f/∂next and ∂f/∂now at the steady state, a few columns per evaluation.
    fn jacobians(&self) -> Result<(Square, Square), Unsolvable> {
        let mut jacobians = [Square::zeros(); 2];
        for first in (0..2 * SIZE).step_by(VARIABLES) {
            let columns = (first..2 * SIZE).take(VARIABLES);
            let mut arguments = [self.steady_state.map(Taylor::constant); 2];
            columns
                .clone()
                .for_each(|c| arguments[c / SIZE][c % SIZE].0[c - first + 1] = 1.0);
            for (i, residual) in (self.conditions)(&arguments[0], &arguments[1])
                .iter()
                .enumerate()
            {
                let size: f64 = residual.0[1..=VARIABLES]
                    .iter()
                    .map(|slope| slope.abs())
                    .sum();
                if !(size.is_finite() && residual.0[0].abs() < 1e-8) {
                    return Err(Unsolvable::NoSteadyState);
                }
                columns
                    .clone()
                    .for_each(|c| jacobians[c / SIZE][(i, c % SIZE)] = residual.0[c - first + 1]);
            }
        }
        Ok((jacobians[0], jacobians[1]))
    }

    /// Every monomial in (x − x̄, s), evaluated at next period's states.
    fn next_monomials(&self, rules: &Variables) -> (Vec<Taylor>, [Taylor; STATES + 1]) {
        let mut arguments = [Taylor::variable(SCALE); STATES + 1];
        (0..STATES).for_each(|i| arguments[i] = rules[i] + -self.steady_state[i]);
        for (k, &(state, sd)) in self.shocks.iter().enumerate() {
            arguments[state].add_scaled(sd, &Taylor::variable(SCALE + 1 + k));
        }
        let mut monomials = vec![Taylor::constant(1.0); TERMS];
        for term in rule_terms().skip(1) {
            let (parent, variable) = BASIS.factors[term];
            monomials[term] = monomials[parent] * arguments[variable];
        }
        (monomials, arguments)
    }

    /// Finds the terms X of one order, given the lower ones. They solve X + lead · X · M = −impact · R, where R
    /// is the residual without them and M maps each monomial to its expectation next period.
    fn add_order(
        &self,
        order: usize,
        linear: &Linear,
        rules: &mut Variables,
    ) -> Result<(), Unsolvable> {
        let (monomials, states) = self.next_monomials(rules);
        let mut next = self.steady_state.map(Taylor::constant);
        let mut now = *rules;
        for i in 0..STATES {
            (next[i], now[i]) = (
                states[i] + self.steady_state[i],
                Taylor::variable(i) + self.steady_state[i],
            );
        }
        for i in STATES..SIZE {
            rule_terms()
                .skip(1)
                .for_each(|term| next[i].add_scaled(rules[i].0[term], &monomials[term]));
        }
        let residuals = (self.conditions)(&next, &now).map(expectation);

        // Symmetric shocks leave no terms that are odd in s.
        let wanted = |&term: &usize| {
            degree(&BASIS.powers[term]) == order && BASIS.powers[term][SCALE].is_multiple_of(2)
        };
        let terms: Vec<usize> = rule_terms().filter(wanted).collect();
        let expected: Vec<Taylor> = terms
            .iter()
            .map(|&term| expectation(monomials[term]))
            .collect();
        let count = terms.len();
        let transition = DMatrix::from_fn(count, count, |a, b| expected[a].0[terms[b]]);
        let right = -linear.impact * DMatrix::from_fn(SIZE, count, |i, a| residuals[i].0[terms[a]]);

        // Only the forward-looking variables are coupled across terms; the others follow from them.
        let ahead: Vec<usize> = (0..SIZE)
            .filter(|&j| linear.lead.column(j).iter().any(|&x| x != 0.0))
            .collect();
        let unknowns = ahead.len() * count;
        let system = DMatrix::from_fn(unknowns, unknowns, |r, c| {
            f64::from(r == c)
                + linear.lead[(ahead[r / count], ahead[c / count])]
                    * transition[(c % count, r % count)]
        });
        let stacked = DVector::from_fn(unknowns, |r, _| right[(ahead[r / count], r % count)]);
        let solved = system.lu().solve(&stacked).ok_or(Unsolvable::Singular)?;
        let mut coupled = DMatrix::zeros(SIZE, count);
        (0..unknowns).for_each(|r| coupled[(ahead[r / count], r % count)] = solved[r]);
        let all = right - linear.lead * (coupled * transition);
        for (i, rule) in rules.iter_mut().enumerate() {
            terms
                .iter()
                .enumerate()
                .for_each(|(a, &term)| rule.0[term] = all[(i, a)]);
        }
        Ok(())
    }
}

/// The monomials that rules can hold: those without next period's shocks.
fn rule_terms() -> impl Iterator<Item = usize> {
    (0..TERMS).filter(|&term| {
        BASIS.powers[term][SCALE + 1..]
            .iter()
            .all(|&power| power == 0)
    })
}

/// Integrates out next period's shocks: (s·ε)² becomes s², and odd powers vanish.
fn expectation(polynomial: Taylor) -> Taylor {
    static TARGETS: std::sync::LazyLock<Vec<Option<usize>>> = std::sync::LazyLock::new(|| {
        let target = |&(mut powers): &[u8; VARIABLES]| {
            for shock in SCALE + 1..VARIABLES {
                let power = std::mem::take(&mut powers[shock]);
                powers[SCALE] += power.is_multiple_of(2).then_some(power)?;
            }
            BASIS.powers.iter().position(|other| *other == powers)
        };
        BASIS.powers.iter().map(target).collect()
    });
    let mut expected = Taylor::constant(0.0);
    for (target, coefficient) in TARGETS.iter().zip(polynomial.0) {
        target
            .iter()
            .for_each(|&target| expected.0[target] += coefficient);
    }
    expected
}

struct Linear {
    /// (x', y) as a function of x, in the first columns.
    solution: Square,
    /// The inverse of the conditions' response to a change in this period's rules.
    impact: Square,
    /// `impact` times their response to next period's controls.
    lead: Square,
}

/// With v = (x', y), the linear model is a·v₊₁ + b·v + c·v₋₁ = 0. Its solution is the one along the stable roots.
fn first_order(next: &Square, now: &Square) -> Result<Linear, Unsolvable> {
    let pick = |states: &Square, controls: &Square| {
        Square::from_fn(|i, j| {
            if j < STATES {
                states[(i, j)]
            } else {
                controls[(i, j)]
            }
        })
    };
    let a = pick(&Square::zeros(), next);
    let b = pick(next, now);
    let c = pick(now, &Square::zeros());
    let stable = stable_projector(next, now)?;
    // Blanchard and Kahn's condition: one stable root for each state.
    match (stable.trace().round() as usize).cmp(&STATES) {
        Ordering::Less => return Err(Unsolvable::Explosive),
        Ordering::Greater => return Err(Unsolvable::Indeterminate),
        Ordering::Equal => {}
    }
    let basis = stable * stable.fixed_rows::<STATES>(0).transpose().qr().q();
    let from_states = basis
        .fixed_rows::<STATES>(0)
        .try_inverse()
        .ok_or(Unsolvable::Singular)?;
    let mut variables = Square::zeros();
    variables
        .fixed_columns_mut::<STATES>(0)
        .copy_from(&(basis * from_states));
    let impact = invert(a * variables + b)?;
    Ok(Linear {
        solution: -impact * c,
        impact,
        lead: impact * a,
    })
}

/// Projects (x, y) on the directions whose roots are inside the unit circle. A Cayley transform moves those roots to
/// the left half plane, and Newton's iteration for the matrix sign (Roberts 1980) then to −1.
///
/// Methods that iterate on the rules, such as cyclic reduction, break down on this model: with wages tied to
/// consumption, capital does not enter the linear Euler equation, and the stable root is consumption's.
fn stable_projector(next: &Square, now: &Square) -> Result<Square, Unsolvable> {
    let mut sign = invert(now + next)? * (now - next);
    for _ in 0..60 {
        let step = (invert(sign)? - sign) * 0.5;
        sign += step;
        // Convergence is quadratic, so the error left is about the square of this.
        if step.amax() < 1e-8 * sign.amax() {
            return Ok((Square::identity() - sign) * 0.5);
        }
    }
    Err(Unsolvable::Singular)
}

fn invert(matrix: Square) -> Result<Square, Unsolvable> {
    matrix.try_inverse().ok_or(Unsolvable::Singular)
}
