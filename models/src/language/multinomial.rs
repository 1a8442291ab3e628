//! A multinomial draw, as a chain of binomial ones.

use super::fault::{Checked, Span};
use super::laws::Law;
use super::op::Op;
use super::resolve::{fold, operation};
use super::scope::{Place, Scope};
use super::syntax::{Argument, Name, Target};
use super::tree::{Step, Term};

/// Probabilities whose sum is this near to 1 leave nothing over, whatever the rounding.
const WHOLE: f64 = 1.0 - 1e-5;

impl Scope<'_> {
    /// Each count is binomial among those that are left. Probabilities that sum to under 1 leave some in no category.
    pub fn multinomial(
        &mut self,
        target: &Target,
        (name, arguments): (&Name, &[Argument]),
        span: &Span,
        place: Place,
    ) -> Checked<Vec<Step>> {
        let targets = self.targets(target, place)?;
        let mut steps = Vec::new();
        let terms = self.multinomial_arguments(name, arguments, targets.len(), place)?;
        let mut shares = Vec::from_iter(
            terms
                .into_iter()
                .map(|term| self.kept(term, span, &mut steps)),
        );
        let mut left = shares.remove(0);
        let total = self.kept(fold("+", shares.clone()), span, &mut steps);
        let is_short = operation("<", vec![total.clone(), Term::Number(WHOLE)]);
        let over = operation("-", vec![Term::Number(1.0), total]);
        let mut rest = Term::Op(Op::Select, vec![is_short, over, Term::Number(0.0)]);
        for share in shares.iter_mut().rev() {
            rest = self.kept(operation("+", vec![rest, share.clone()]), span, &mut steps);
            let among_rest = operation("/", vec![share.clone(), rest.clone()]);
            *share = Term::Op(
                Op::Select,
                vec![rest.clone(), among_rest, Term::Number(0.0)],
            );
        }
        let mut counts = Vec::new();
        for share in shares {
            let count = self.kept(
                Term::Draw(Law::Binomial, vec![left.clone(), share]),
                span,
                &mut steps,
            );
            left = self.kept(operation("-", vec![left, count.clone()]), span, &mut steps);
            counts.push(count);
        }
        self.lengthen(8 * steps.len(), span)?;
        steps.extend(self.set_all(&target.name, targets, counts, span)?);
        Ok(steps)
    }
}
