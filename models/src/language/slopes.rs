//! From the statements of an `ode` block to the step that solves it.

use super::fault::{Checked, Fault, Span};
use super::scope::{Place, Scope};
use super::syntax::{Expression, Name, Statement};
use super::tree::{Step, Term};
use super::{limits, ode};

impl Scope<'_> {
    /// The other variables that it sets are then worked out where it ends.
    pub fn ode(
        &mut self,
        length: &Expression,
        body: &[Statement],
        span: Span,
        place: Place,
    ) -> Checked<Vec<Step>> {
        let length = self.term(length, place)?;
        let (mut lines, mut moved, mut helpers) = (Vec::new(), Vec::new(), Vec::new());
        self.unroll(body, place, &mut |scope, statement| {
            let own = statement.span();
            let steps = match statement {
                Statement::Slope(target, value) => {
                    let names = scope.named_targets(target)?;
                    let slopes = scope.values_for(names.len(), value, place)?;
                    let mut steps = Vec::new();
                    for (name, slope) in names.iter().zip(slopes) {
                        let j = scope.moved_variable(name, &moved, place)?;
                        moved.push((j, scope.kept(slope, &own, &mut steps)));
                    }
                    steps
                }
                _ => {
                    let steps = scope.step(statement, place)?;
                    helpers.extend(steps.clone());
                    steps
                }
            };
            for step in steps {
                match step {
                    Step::Set(j, term, _) if !term.has(&|own| matches!(own, Term::Draw(..))) => {
                        lines.push((j, term))
                    }
                    _ => {
                        let fix = "draw before the block, and write a branch as if(c, a, b)";
                        return Err(Fault::new(
                            &own,
                            "an ode holds only slopes and plain values",
                            fix,
                        ));
                    }
                }
            }
            Ok(())
        })?;
        if moved.is_empty()
            || moved
                .iter()
                .any(|own| lines.iter().any(|line| line.0 == own.0))
        {
            let fix = "give each variable that it moves one line, as in x' = -k * x, and set those outside it";
            return Err(Fault::new(
                &span,
                "this ode has no slope, or sets what it moves",
                fix,
            ));
        }
        limits::ODE_TERMS.check(lines.iter().map(|line| line.1.size()).sum(), &span)?;
        let (system, inputs) = ode::system(length, &moved, &lines);
        self.lengthen(system.attempt.len(), &span)?;
        let variables = moved.into_iter().map(|own| own.0).collect();
        Ok([
            vec![Step::Solve(system.into(), inputs, variables, span)],
            helpers,
        ]
        .concat())
    }

    fn moved_variable(
        &mut self,
        name: &Name,
        moved: &[(usize, Term)],
        place: Place,
    ) -> Checked<usize> {
        match self.name(name, place) {
            Ok(Term::Variable(j)) if j > self.held && moved.iter().all(|own| own.0 != j) => Ok(j),
            _ => Err(Fault::new(
                &name.span,
                format!(
                    "`{}` has no value to move on from, or has two slopes",
                    name.text
                ),
                "set it in start, and give it one slope",
            )),
        }
    }
}
