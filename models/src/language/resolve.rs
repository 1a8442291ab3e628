//! What each name in an expression means, and whether it may stand there.

use super::fault::{Checked, Fault};
use super::limits;
use super::op::Op;
use super::scope::{Binding, Place, Scope};
use super::syntax::{Expression, Form, Loop, Name};
use super::tree::Term;

const CONSTANTS: [(&str, f64); 7] = [
    ("pi", std::f64::consts::PI),
    ("π", std::f64::consts::PI),
    ("inf", f64::INFINITY),
    ("TRUE", 1.0),
    ("true", 1.0),
    ("FALSE", 0.0),
    ("false", 0.0),
];

pub(crate) fn operation(sign: &str, mut operands: Vec<Term>) -> Term {
    if matches!(sign, ">" | ">=") {
        operands.reverse();
    }
    let op = match (sign, operands.len()) {
        ("+", 1) => return operands.remove(0),
        ("-", 1) => Op::Negate,
        ("!", _) => {
            operands.push(Term::Number(0.0));
            Op::Equal
        }
        // The right side may be undefined where the left one decides.
        ("&&" | "||", _) => {
            let right = operation("!=", vec![operands.remove(1), Term::Number(0.0)]);
            operands.extend(if sign == "&&" {
                [right, Term::Number(0.0)]
            } else {
                [Term::Number(1.0), right]
            });
            Op::Select
        }
        ("+", _) => Op::Add,
        ("-", _) => Op::Subtract,
        ("*", _) => Op::Multiply,
        ("/", _) => Op::Divide,
        ("%", _) => Op::Modulo,
        ("^", _) => Op::Power,
        ("<" | ">", _) => Op::Less,
        ("<=" | ">=", _) => Op::LessOrEqual,
        ("==", _) => Op::Equal,
        _ => Op::Unequal,
    };
    Term::Op(op, operands)
}

/// The sum or the product of `terms`, from the left.
pub(super) fn fold(sign: &str, terms: Vec<Term>) -> Term {
    let joined = terms.into_iter().reduce(|a, b| operation(sign, vec![a, b]));
    joined.unwrap_or(Term::Number(f64::from(sign == "*")))
}

impl Scope<'_> {
    pub fn term(&mut self, expression: &Expression, place: Place) -> Checked<Term> {
        let span = &expression.span;
        self.lengthen(1, span)?;
        limits::DEPTH.check(self.depth, span)?;
        self.depth += 1;
        let term = self.term_of(expression, place);
        self.depth -= 1;
        let term = term?;
        if !matches!(expression.form, Form::Operation(..)) {
            limits::UNROLLED_DEPTH.check(term.depth(), span)?;
        }
        Ok(term)
    }

    fn term_of(&mut self, expression: &Expression, place: Place) -> Checked<Term> {
        let span = &expression.span;
        match &expression.form {
            &Form::Number(value) => Ok(Term::Number(value)),
            Form::Name(_) | Form::Index(..) => {
                self.refuse_text(expression)?;
                self.value(expression, place)
            }
            Form::Call(name, arguments) => self.call(name, arguments, place),
            Form::Over(sign, over, body) => {
                let terms = self.for_each(over, |scope| scope.term(body, place))?;
                Ok(fold(sign, terms))
            }
            Form::Operation(sign, operands) => self.operation(sign, operands, place),
            Form::Text(_) => Err(Fault::new(
                span,
                "text can only be compared with a given column",
                "write, say, region == \"north\", with region under given",
            )),
            Form::Range(_) | Form::List(_) => Err(Fault::new(
                span,
                "these are several values, where one is needed",
                "take one at a time, with for or sum",
            )),
        }
    }

    fn operation(&mut self, sign: &str, operands: &[Expression], place: Place) -> Checked<Term> {
        if let ("==" | "!=", [left, right]) = (sign, operands)
            && let Some(sides) = self.compared_levels([left, right], place)?
        {
            return Ok(operation(sign, sides.into()));
        }
        let mut terms = vec![self.term(&operands[0], place)?];
        // The right side of `i > 1 and x[i - 1] > 0` may name nothing.
        if matches!(sign, "&&" | "||") && self.decide(&operands[0], &terms[0]) == Some(sign == "||")
        {
            return Ok(Term::Number(f64::from(sign == "||")));
        }
        for operand in &operands[1..] {
            terms.push(self.term(operand, place)?);
        }
        Ok(operation(sign, terms))
    }

    /// What `each` gives for each value of a loop's index.
    pub fn for_each<T>(
        &mut self,
        over: &Loop,
        mut each: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let span = &over.values.span;
        if over.index.text == "t" {
            let cause = "`t` counts the rows, and step already runs once for each";
            return Err(Fault::new(&over.index.span, cause, "use another name"));
        }
        let category = self.open_category(&over.values);
        let values = match (&over.values.form, category) {
            (Form::Range(ends), _) => self.range(ends)?,
            (_, Some(category)) => self.categories[category].values(),
            _ => {
                let fix = "write a range such as 1:3, or a given column for its levels";
                return Err(Fault::new(span, "a loop cannot run over this", fix));
            }
        };
        let turn = |value| {
            self.lengthen(1, span)?;
            let binding = Binding {
                name: over.index.text.clone(),
                term: Term::Number(value),
                category,
                is_index: true,
                reads: 0,
            };
            self.with(binding, &mut each)
        };
        values.into_iter().map(turn).collect()
    }

    /// It is empty if it ends before it starts.
    pub fn range(&mut self, [first, last]: &[Expression; 2]) -> Checked<Vec<f64>> {
        let (from, to) = (self.whole(first)?, self.whole(last)?);
        let count = (to - from + 1.0) as usize;
        limits::RANGE.check(count, &(first.span.start..last.span.end))?;
        Ok(Vec::from_iter((0..count).map(|i| from + i as f64)))
    }

    /// The value of a name that has no brackets, or of an array's element.
    pub fn name(&mut self, name: &Name, place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        if let Some(at) = self.bindings.iter().rposition(|own| own.name == *text) {
            self.bindings[at].reads += 1;
            let Binding { term, reads, .. } = self.bindings[at].clone();
            return match reads {
                1 => self.copy(&term, span),
                _ => self.again(&term, span),
            };
        }
        let of_theta = self.parameter(text).map(Term::Parameter);
        if let Some(term) = of_theta.or_else(|| self.definitions.get(text).cloned()) {
            let fix = match place {
                Place::Theta | Place::Start | Place::Step => return self.copy(&term, span),
                _ if term.parameters().is_empty() => return self.copy(&term, span),
                _ if let Some(value) = self.settle(&term) => return Ok(Term::Number(value)),
                Place::Prior => {
                    "write a number; for a prior that depends on it, draw the quantity in start"
                }
                Place::Statistic | Place::Summary => {
                    "statistics are of the data alone: use columns and numbers"
                }
            };
            let cause = format!("the parameter `{text}` cannot be used here");
            return Err(Fault::new(span, cause, fix));
        }
        if let Some(j) = self.variable(text) {
            self.require_visible(name, j, place)?;
            if !self.variables[j].is_set {
                let fix = format!(
                    "set it in an earlier statement or in start, or write {text}[-1] for its last value"
                );
                let cause = format!("`{text}` is read before it is set");
                return Err(Fault::new(span, cause, fix));
            }
            return Ok(Term::Variable(j));
        }
        let constant = CONSTANTS.iter().find(|(known, _)| known == text);
        constant
            .map(|&(_, value)| Term::Number(value))
            .ok_or_else(|| self.unknown(name))
    }

    pub fn require_visible(&self, name: &Name, j: usize, place: Place) -> Checked<()> {
        let fix = match place {
            Place::Start | Place::Step => return Ok(()),
            Place::Summary if self.variables[j].is_column => return Ok(()),
            Place::Summary => "use the observed and given columns",
            Place::Statistic => "put it inside mean(), sd() or cor()",
            Place::Theta => "use parameters and numbers",
            Place::Prior => "use numbers, and constants such as K = 5 in parameters",
        };
        Err(Fault::new(
            &name.span,
            format!("the variable `{}` cannot be used here", name.text),
            fix,
        ))
    }
}
