//! What each name in an expression means, and whether it may stand there.

use super::fault::{Checked, Fault, suggest};
use super::laws::{LAWS, Law};
use super::op::{FUNCTIONS, Op};
use super::syntax::{Argument, Expression, Form, Name};
use super::tree::{Summary, Term};

const CONSTANTS: [(&str, f64); 3] = [
    ("pi", std::f64::consts::PI),
    ("π", std::f64::consts::PI),
    ("inf", f64::INFINITY),
];
const SUMMARIES: [(&str, Summary, usize); 3] = [
    ("mean", Summary::Mean, 1),
    ("sd", Summary::Sd, 1),
    ("cor", Summary::Correlation, 2),
];

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// In the numbers of a prior.
    Prior,
    /// In `require` or `derived`.
    Theta,
    Start,
    Step,
    /// In `statistics`, outside and inside a summary.
    Statistic,
    Summary,
}

#[derive(Default)]
pub(super) struct Parameter {
    pub name: String,
    pub is_used: bool,
}

#[derive(Default)]
pub(super) struct Variable {
    pub name: String,
    /// Whether a statement before this point sets it.
    pub is_set: bool,
    pub is_column: bool,
    pub longest_lag: usize,
}

#[derive(Default)]
pub(super) struct Scope {
    pub parameters: Vec<Parameter>,
    pub variables: Vec<Variable>,
    /// Earlier lines of `derived` or `statistics`, which later ones may use.
    pub definitions: Vec<(String, Term)>,
    pub has_drawn: bool,
}

fn wrong_count(name: &Name, given: usize, wanted: &str) -> Fault {
    let cause = format!(
        "`{}` cannot take {given} argument{}",
        name.text,
        if given == 1 { "" } else { "s" }
    );
    Fault::new(&name.span, cause, format!("write {}({wanted})", name.text))
}

fn is_true(term: Term) -> Term {
    Term::Op(Op::Unequal, vec![term, Term::Number(0.0)])
}

fn operation(sign: &str, mut operands: Vec<Term>) -> Term {
    if matches!(sign, ">" | ">=") {
        operands.reverse();
    }
    let op = match (sign, operands.len()) {
        ("-", 1) => Op::Negate,
        ("!", _) => {
            operands.push(Term::Number(0.0));
            Op::Equal
        }
        // The right side may be undefined where the left one decides.
        ("&&" | "||", _) => {
            let right = is_true(operands.remove(1));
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
        ("^", _) => Op::Power,
        ("<" | ">", _) => Op::Less,
        ("<=" | ">=", _) => Op::LessOrEqual,
        ("==", _) => Op::Equal,
        _ => Op::Unequal,
    };
    Term::Op(op, operands)
}

impl Scope {
    pub fn variable(&self, name: &str) -> Option<usize> {
        self.variables
            .iter()
            .position(|variable| variable.name == name)
    }

    pub fn parameter(&self, name: &str) -> Option<usize> {
        self.parameters
            .iter()
            .position(|parameter| parameter.name == name)
    }

    pub fn term(&mut self, expression: &Expression, place: Place) -> Checked<Term> {
        match &expression.form {
            &Form::Number(value) => Ok(Term::Number(value)),
            Form::Name(name) => self.name(name, place),
            Form::Lag(name, rows) => self.lag(name, *rows, place),
            Form::Call(name, arguments) => self.call(name, arguments, place),
            Form::Operation(sign, operands) => {
                let operands = operands.iter().map(|operand| self.term(operand, place));
                Ok(operation(sign, operands.collect::<Checked<_>>()?))
            }
        }
    }

    fn name(&mut self, name: &Name, place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        if let Some(j) = self.parameter(text) {
            let fix = match place {
                Place::Prior => {
                    "write a number; for a prior that depends on it, draw the quantity in start"
                }
                Place::Statistic | Place::Summary => {
                    "statistics are of the data alone: use columns and numbers"
                }
                Place::Theta | Place::Start | Place::Step => {
                    self.parameters[j].is_used |= place != Place::Theta;
                    return Ok(Term::Parameter(j));
                }
            };
            return Err(Fault::new(
                span,
                format!("the parameter `{text}` cannot be used here"),
                fix,
            ));
        }
        if let Some((_, term)) = self.definitions.iter().find(|(defined, _)| defined == text) {
            return Ok(term.clone());
        }
        if let Some(j) = self.variable(text) {
            self.require_visible(name, j, place)?;
            if !self.variables[j].is_set {
                let fix = format!(
                    "set it in an earlier statement or in start, or write {text}[-1] for its last value"
                );
                return Err(Fault::new(
                    span,
                    format!("`{text}` is read before it is set"),
                    fix,
                ));
            }
            return Ok(Term::Variable(j));
        }
        let constant = CONSTANTS.iter().find(|(known, _)| known == text);
        constant
            .map(|&(_, value)| Term::Number(value))
            .ok_or_else(|| self.unknown(name))
    }

    fn require_visible(&self, name: &Name, j: usize, place: Place) -> Checked<()> {
        let fix = match place {
            Place::Start | Place::Step => return Ok(()),
            Place::Summary if self.variables[j].is_column => return Ok(()),
            Place::Summary => "use the observed and given columns",
            Place::Statistic => "put it inside mean(), sd() or cor()",
            Place::Prior | Place::Theta => "use parameters and numbers",
        };
        Err(Fault::new(
            &name.span,
            format!("the variable `{}` cannot be used here", name.text),
            fix,
        ))
    }

    pub fn unknown(&self, name: &Name) -> Fault {
        let parameters = self
            .parameters
            .iter()
            .map(|parameter| parameter.name.as_str());
        let known = parameters.chain(self.variables.iter().map(|variable| variable.name.as_str()));
        let otherwise = "add it to parameters, set it in start or step, or list it under given";
        Fault::new(
            &name.span,
            format!("`{}` is not known", name.text),
            suggest(&name.text, known, otherwise),
        )
    }

    fn lag(&mut self, name: &Name, rows: usize, place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        let Some(j) = self.variable(text) else {
            return Err(match self.parameter(text) {
                Some(_) => Fault::new(
                    span,
                    format!("the parameter `{text}` has no past"),
                    format!("write {text}"),
                ),
                None => self.unknown(name),
            });
        };
        self.require_visible(name, j, place)?;
        if place == Place::Start {
            return Err(Fault::new(
                span,
                "there is no past in start",
                "use lags in step",
            ));
        }
        if place == Place::Step {
            self.variables[j].longest_lag = self.variables[j].longest_lag.max(rows);
        }
        Ok(Term::Lag(j, rows))
    }

    fn call(&mut self, name: &Name, arguments: &[Argument], place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        if let Some(&(_, law, names)) = LAWS.iter().find(|(known, ..)| known == text) {
            if !matches!(place, Place::Start | Place::Step) {
                return Err(Fault::new(
                    span,
                    "nothing can be drawn here",
                    "draw in start or step",
                ));
            }
            self.has_drawn = true;
            return Ok(Term::Draw(
                law,
                self.law_arguments(name, law, names, arguments, place)?,
            ));
        }
        if let Some(&(_, op, least, most)) = FUNCTIONS.iter().find(|(known, ..)| known == text) {
            let wanted = ["x", "x, y", "condition, a, b"][least - 1];
            let operands = self.in_order(name, arguments, least..=most, wanted, place)?;
            if most == least {
                return Ok(Term::Op(op, operands));
            }
            let joined = operands.into_iter().reduce(|a, b| Term::Op(op, vec![a, b]));
            return joined.ok_or_else(|| wrong_count(name, 0, wanted));
        }
        if let Some(&(_, summary, count)) = SUMMARIES.iter().find(|(known, ..)| known == text) {
            if place != Place::Statistic {
                return Err(Fault::new(
                    span,
                    format!("`{text}` cannot be used here"),
                    "use it in statistics, and not inside another",
                ));
            }
            let wanted = ["x", "x, y"][count - 1];
            return Ok(Term::Summary(
                summary,
                self.in_order(name, arguments, count..=count, wanted, Place::Summary)?,
            ));
        }
        if self.variable(text).is_some() || self.parameter(text).is_some() {
            let fix = format!("write a lag as {text}[-1], and a product as {text} * (…)");
            return Err(Fault::new(span, format!("`{text}` is not a function"), fix));
        }
        let known = FUNCTIONS
            .iter()
            .map(|function| function.0)
            .chain(LAWS.iter().map(|law| law.0));
        let fix = suggest(
            text,
            known,
            "docs/model-files.md lists the functions and laws",
        );
        Err(Fault::new(
            span,
            format!("there is no function or law `{text}`"),
            fix,
        ))
    }

    fn in_order(
        &mut self,
        name: &Name,
        arguments: &[Argument],
        counts: std::ops::RangeInclusive<usize>,
        wanted: &str,
        place: Place,
    ) -> Checked<Vec<Term>> {
        if let Some(named) = arguments.iter().find_map(|argument| argument.name.as_ref()) {
            let cause = format!("`{}` takes no named arguments", name.text);
            return Err(Fault::new(
                &named.span,
                cause,
                "write == to compare; a single = sets a variable",
            ));
        }
        if !counts.contains(&arguments.len()) {
            return Err(wrong_count(name, arguments.len(), wanted));
        }
        arguments
            .iter()
            .map(|argument| self.term(&argument.value, place))
            .collect()
    }

    /// A law's arguments in the order of `names`. A rate may stand for a scale, and a scale for a rate.
    pub fn law_arguments(
        &mut self,
        name: &Name,
        law: Law,
        names: &[&str],
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Vec<Term>> {
        if law == Law::Categorical {
            return self.in_order(name, arguments, 2..=100, "w1, w2, …", place);
        }
        let wanted = names.join(", ");
        if arguments.len() != names.len() {
            return Err(wrong_count(name, arguments.len(), &wanted));
        }
        let mut slots: Vec<Option<Term>> = vec![None; names.len()];
        for (position, argument) in arguments.iter().enumerate() {
            let mut term = self.term(&argument.value, place)?;
            let given = argument
                .name
                .as_ref()
                .map_or(names[position], |name| &name.text);
            let mut slot = names.iter().position(|known| *known == given);
            if matches!(
                (law, given),
                (Law::Gamma, "rate") | (Law::Exponential, "scale" | "mean")
            ) {
                slot = Some(names.len() - 1);
                term = Term::Op(Op::Divide, vec![Term::Number(1.0), term]);
            }
            let span = argument
                .name
                .as_ref()
                .map_or(&argument.value.span, |name| &name.span);
            match slot.filter(|&slot| slots[slot].is_none()) {
                Some(slot) => slots[slot] = Some(term),
                None => {
                    let cause = format!(
                        "`{given}` is not an argument of `{}`, or is given twice",
                        name.text
                    );
                    return Err(Fault::new(
                        span,
                        cause,
                        format!("give each of {wanted} once"),
                    ));
                }
            }
        }
        Ok(slots.into_iter().flatten().collect())
    }
}
