//! A model's solution at one θ, as `snm solve` shows it.

use nalgebra::DMatrix;

use super::file::{Kind, date_of};
use super::system::{Solved, System};

/// The periods of an impulse response.
const PERIODS: usize = 20;

/// The steady state and the decision rules of a Dynare model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// That of the perturbation.
    pub order: usize,
    /// The file's own, in order.
    pub variables: Vec<String>,
    /// A value for each of them.
    pub steady_state: Vec<f64>,
    /// Every parameter that has a value, with those that the steady state sets.
    pub parameters: Vec<(String, f64)>,
    /// The variables that look ahead. Just as many roots lie outside the unit circle.
    pub forward_looking: usize,
    /// Each product of deviations, such as `k(-1)*e`, with its coefficient in each variable. `risk` is the square of the shocks' scale, which is 1.
    pub rules: Vec<(String, Vec<f64>)>,
    /// For each shock and each variable, its deviations from the steady state after one sd, at first order.
    pub responses: Vec<(String, Vec<Vec<f64>>)>,
}

impl System {
    /// Each shock moves the later ones that it is correlated with.
    pub fn responses(&self, solved: &Solved) -> Vec<(String, Vec<Vec<f64>>)> {
        let (linear, shocks) = (&solved.linear, self.shocks.len());
        let mut arguments =
            solved
                .shocks
                .clone()
                .insert_rows(0, linear.slopes.ncols() - shocks, 0.0);
        let paths = Vec::from_iter((0..PERIODS).map(|_| {
            let now = &linear.slopes * &arguments;
            arguments = &linear.transition * &arguments;
            now
        }));
        let variables = self.file.of_kind(Kind::Variable).len();
        let of = |shock: usize| {
            Vec::from_iter(
                (0..variables).map(|j| Vec::from_iter(paths.iter().map(|own| own[(j, shock)]))),
            )
        };
        Vec::from_iter(
            self.shocks
                .iter()
                .enumerate()
                .map(|(at, &j)| (self.file.name(j).into(), of(at))),
        )
    }

    /// A variable of the last period, by the file's own name where it has one.
    fn lag_name(&self, symbol: usize) -> String {
        let definition = self.file.definitions.iter().find(|own| own.0 == symbol);
        let (symbol, shift) = definition
            .and_then(|own| date_of(&own.1))
            .filter(|date| date.1 <= 0)
            .unwrap_or((symbol, 0));
        format!("{}({})", self.file.name(symbol), shift - 1)
    }

    pub fn solution(&self, solved: &Solved, rules: &DMatrix<f64>) -> Solution {
        let (file, basis) = (&self.file, &self.equilibrium.basis);
        let own = file.of_kind(Kind::Variable);
        let states = self
            .states()
            .into_iter()
            .map(|j| self.lag_name(self.variables[j]));
        let arguments =
            Vec::from_iter(states.chain(self.shocks.iter().map(|&j| file.name(j).into())));
        let rule = |term: usize| {
            let factors = basis.variables_of(term);
            let (plain, scales) =
                factors.split_at(factors.partition_point(|&own| own < arguments.len()));
            let mut names = Vec::from_iter(plain.iter().map(|&j| arguments[j].as_str()));
            match scales {
                [] => {}
                _ if scales == [arguments.len(); 2] => names.push("risk"),
                _ => return None,
            }
            Some((
                names.join("*"),
                Vec::from_iter((0..own.len()).map(|j| rules[(term, j)])),
            ))
        };
        let parameters = file
            .of_kind(Kind::Parameter)
            .into_iter()
            .filter(|&j| !solved.values[j].is_nan());
        Solution {
            order: self.order(),
            variables: own.iter().map(|&j| file.name(j).into()).collect(),
            steady_state: own.iter().map(|&j| solved.values[j]).collect(),
            parameters: parameters
                .map(|j| (file.name(j).into(), solved.values[j]))
                .collect(),
            forward_looking: self.equilibrium.forward_looking(),
            rules: (1..basis.len()).filter_map(rule).collect(),
            responses: self.responses(solved),
        }
    }
}
