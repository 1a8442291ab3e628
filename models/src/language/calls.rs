//! Calls: of the file's own functions, of the built-in ones, of laws and of summaries.

use std::ops::RangeInclusive;

use super::fault::{Checked, Fault};
use super::lags::lead;
use super::laws::{LAWS, Law};
use super::limits;
use super::op::{FUNCTIONS, Op};
use super::resolve::{fold, operation};
use super::scope::{Binding, Place, Scope};
use super::syntax::{Argument, Form, Function, Name};
use super::tree::{Summary, Term};

const SUMMARIES: [(&str, Summary, usize); 3] = [
    ("mean", Summary::Mean, 1),
    ("sd", Summary::Sd, 1),
    ("cor", Summary::Correlation, 2),
];
/// What other languages call the same thing.
const SYNONYMS: [(&str, &str); 9] = [
    ("gaussian", "normal"),
    ("expit", "inv_logit"),
    ("sigmoid", "inv_logit"),
    ("plogis", "inv_logit"),
    ("pnorm", "normal_cdf"),
    ("normcdf", "normal_cdf"),
    ("ifelse", "if"),
    ("ceiling", "ceil"),
    ("prod", "product"),
];

fn wrong_count(name: &Name, given: usize, wanted: &str) -> Fault {
    let plural = if given == 1 { "" } else { "s" };
    let cause = format!("`{}` cannot take {given} argument{plural}", name.text);
    let function = match (name.text.as_str(), given) {
        ("logistic", 1) => " for the law, or inv_logit(x) for the function",
        ("gamma", 1) => " for the law, or exp(lgamma(x)) for the function",
        _ => "",
    };
    Fault::new(
        &name.span,
        cause,
        format!("write {}({wanted}){function}", name.text),
    )
}

/// The name that a slip of the hand would turn into `unknown`. One that is merely near, as `log` is to `log2`, means something else.
pub(super) fn respelled<'a>(
    unknown: &str,
    mut known: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let letters = |name: &str| {
        let mut letters = Vec::from_iter(name.to_lowercase().chars().filter(|&c| c != '_'));
        letters.dedup();
        letters.sort_unstable();
        letters
    };
    let lacks_a_letter = |name: &str| {
        (1..name.len()).any(|at| {
            name.len() > 5
                && name.is_char_boundary(at)
                && name
                    .get(at + 1..)
                    .is_some_and(|rest| unknown == format!("{}{rest}", &name[..at]))
        })
    };
    let synonym = SYNONYMS
        .iter()
        .find(|own| own.0.eq_ignore_ascii_case(unknown));
    let found = (synonym.map(|own| own.1))
        .or_else(|| known.find(|name| letters(name) == letters(unknown) || lacks_a_letter(name)))?;
    Some(format!("did you mean `{found}`?"))
}

fn refuse_names(name: &Name, arguments: &[Argument]) -> Checked<()> {
    match arguments.iter().find_map(|argument| argument.name.as_ref()) {
        Some(named) => Err(Fault::new(
            &named.span,
            format!("`{}` takes no named arguments", name.text),
            "write == to compare; a single = sets a variable",
        )),
        None => Ok(()),
    }
}

impl<'a> Scope<'a> {
    pub fn call(&mut self, name: &Name, arguments: &[Argument], place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        if let Some(function) = self.function(text) {
            return self.written_out(function, name, arguments, place);
        }
        if let Some(&(_, law, names)) = LAWS.iter().find(|(known, ..)| known == text) {
            self.begin_draw(name, place)?;
            let arguments = self.law_arguments(name, law, names, arguments, place)?;
            return Ok(Term::Draw(law, arguments));
        }
        if let ("if", [condition, then, otherwise]) = (text.as_str(), arguments) {
            refuse_names(name, arguments)?;
            let term = self.term(&condition.value, place)?;
            if let Some(holds) = self.decide(&condition.value, &term) {
                return self.term(&if holds { then } else { otherwise }.value, place);
            }
            let [then, otherwise] = [then, otherwise].map(|own| self.term(&own.value, place));
            return Ok(Term::Op(Op::Select, vec![term, then?, otherwise?]));
        }
        if let Some(&(_, op)) = FUNCTIONS.iter().find(|(known, _)| known == text) {
            let (least, wanted) = (op.arity(), ["x", "x, y", "condition, a, b"][op.arity() - 1]);
            if !matches!(op, Op::Min | Op::Max) {
                return Ok(Term::Op(
                    op,
                    self.in_order(name, arguments, least..=least, wanted, place)?,
                ));
            }
            let operands =
                self.in_order(name, arguments, least..=limits::RANGE.most, wanted, place)?;
            let joined = operands.into_iter().reduce(|a, b| Term::Op(op, vec![a, b]));
            return joined.ok_or_else(|| wrong_count(name, 0, wanted));
        }
        if let Some(&(_, summary, count)) = SUMMARIES.iter().find(|(known, ..)| known == text) {
            if place != Place::Statistic {
                let cause = format!("`{text}` cannot be used here");
                return Err(Fault::new(
                    span,
                    cause,
                    "use it in statistics, and not inside another",
                ));
            }
            let wanted = ["x", "x, y"][count - 1];
            let series = self.in_order(name, arguments, count..=count, wanted, Place::Summary)?;
            return Ok(Term::Summary(summary, series));
        }
        if let ("sum" | "product", [only]) = (text.as_str(), arguments)
            && let Some(terms) = self.list(&only.value, place)?
        {
            limits::RANGE.check(terms.len(), span)?;
            return Ok(fold(if text == "sum" { "+" } else { "*" }, terms));
        }
        Err(self.no_function(name, arguments))
    }

    pub fn begin_draw(&mut self, law: &Name, place: Place) -> Checked<()> {
        if !matches!(place, Place::Start | Place::Step) {
            return Err(Fault::new(
                &law.span,
                "nothing can be drawn here",
                "draw in start or step",
            ));
        }
        self.has_drawn = true;
        Ok(())
    }

    fn no_function(&self, Name { text, span }: &Name, arguments: &[Argument]) -> Fault {
        let fix = match (text.as_str(), arguments) {
            (_, [only])
                if self.variable(text).is_some()
                    && matches!(&only.value.form, Form::Operation("+", one) if one.len() == 1) =>
            {
                return lead(&(span.start..only.value.span.end));
            }
            _ if self.arrays.contains_key(text) => format!("write an element as {text}[i]"),
            _ if self.is_known(text) => {
                format!("write a lag as {text}[-1], and a product as {text} * (…)")
            }
            ("sum" | "product", _) => {
                format!("write {text}(i in 1:3, x[i]), or {text}(x) of an array")
            }
            ("multinomial", _) => {
                "it sets several values, as in x[1:3] ~ multinomial(n, p[1:3])".into()
            }
            _ => {
                let own = self.file.functions.iter().map(|own| own.name.text.as_str());
                let known = (FUNCTIONS.iter().map(|own| own.0)).chain(LAWS.iter().map(|law| law.0));
                let fix = respelled(text, known.chain(own)).unwrap_or_else(|| {
                    format!("docs/model-files.md lists those that there are; define another as function {text}(x) = …")
                });
                return Fault::new(span, format!("there is no function or law `{text}`"), fix);
            }
        };
        Fault::new(span, format!("`{text}` is not a function of these"), fix)
    }

    /// A function's body, with its arguments in the place of their names.
    fn written_out(
        &mut self,
        function: &'a Function,
        name: &Name,
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Term> {
        refuse_names(name, arguments)?;
        if arguments.len() != function.arguments.len() {
            let wanted = Vec::from_iter(function.arguments.iter().map(|own| own.text.as_str()));
            return Err(wrong_count(name, arguments.len(), &wanted.join(", ")));
        }
        if self.calling.contains(&name.text.as_str()) {
            let cause = format!("`{}` calls itself", name.text);
            return Err(Fault::new(&name.span, cause, "write a recursion as a loop"));
        }
        let mut bindings = Vec::new();
        for (Argument { value, .. }, own) in arguments.iter().zip(&function.arguments) {
            bindings.push(Binding {
                name: own.text.clone(),
                term: self.value(value, place)?,
                category: self.category_of(value),
                is_index: self.follows_index(value),
                reads: 0,
            });
        }
        let outer = std::mem::replace(&mut self.bindings, bindings);
        self.calling.push(&function.name.text);
        let body = self.term(&function.body, place);
        self.calling.pop();
        self.bindings = outer;
        body
    }

    /// An array may stand for several arguments, where their number is free.
    fn in_order(
        &mut self,
        name: &Name,
        arguments: &[Argument],
        counts: RangeInclusive<usize>,
        wanted: &str,
        place: Place,
    ) -> Checked<Vec<Term>> {
        refuse_names(name, arguments)?;
        let values = arguments.iter().map(|argument| &argument.value);
        let terms: Vec<Term> = match counts.start() == counts.end() {
            true => values
                .map(|own| self.term(own, place))
                .collect::<Checked<_>>()?,
            false => self.flattened(values, place)?,
        };
        match counts.contains(&terms.len()) {
            true => Ok(terms),
            false => Err(wrong_count(name, terms.len(), wanted)),
        }
    }

    /// The count of a multinomial draw, and then its probabilities.
    pub fn multinomial_arguments(
        &mut self,
        name: &Name,
        arguments: &[Argument],
        kinds: usize,
        place: Place,
    ) -> Checked<Vec<Term>> {
        self.begin_draw(name, place)?;
        let wanted = format!("n, p[1:{kinds}]");
        let terms = self.in_order(name, arguments, 0..=limits::RANGE.most + 1, &wanted, place)?;
        match terms.len() == kinds + 1 {
            true => Ok(terms),
            false => Err(wrong_count(name, terms.len(), &wanted)),
        }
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
        if let Some(converted) = self.by_mean_and_sd(name, law, arguments, place)? {
            return Ok(converted);
        }
        let mut slots: Vec<Option<Term>> = vec![None; names.len()];
        for (position, argument) in arguments.iter().enumerate() {
            let mut term = self.term(&argument.value, place)?;
            let given = (argument.name.as_ref()).map_or(names[position], |name| &name.text);
            let mut slot = names.iter().position(|known| *known == given);
            if matches!(
                (law, given),
                (Law::Gamma, "rate") | (Law::Exponential, "scale" | "mean")
            ) {
                slot = Some(names.len() - 1);
                term = Term::Op(Op::Divide, vec![Term::Number(1.0), term]);
            }
            let span = (argument.name.as_ref()).map_or(&argument.value.span, |name| &name.span);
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

    /// The usual arguments of a law that is given by its `mean` and its `sd`, if it is.
    fn by_mean_and_sd(
        &mut self,
        name: &Name,
        law: Law,
        arguments: &[Argument],
        place: Place,
    ) -> Checked<Option<Vec<Term>>> {
        let named = |wanted: &str| {
            arguments
                .iter()
                .find(|own| own.name.as_ref().is_some_and(|name| name.text == wanted))
        };
        let (Law::Beta | Law::Gamma | Law::InverseGamma | Law::LogNormal, Some(mean), Some(sd)) =
            (law, named("mean"), named("sd"))
        else {
            return Ok(None);
        };
        let positive = |term| Term::Op(Op::Above, vec![term, Term::Number(0.0)]);
        let mean = positive(self.term(&mean.value, place)?);
        let sd = positive(self.term(&sd.value, place)?);
        // Each is written out up to four times.
        for term in [&mean, &sd].repeat(4) {
            self.again(term, &name.span)?;
        }
        let of = |a: &Term, sign: &str, b: &Term| operation(sign, vec![a.clone(), b.clone()]);
        let [half, one, two] = [0.5, 1.0, 2.0].map(Term::Number);
        // The squared coefficient of variation.
        let spread = of(&of(&sd, "/", &mean), "^", &two);
        let inverse = of(&one, "/", &spread);
        Ok(Some(match law {
            Law::Gamma => vec![inverse, of(&mean, "*", &spread)],
            Law::InverseGamma => vec![
                of(&inverse, "+", &two),
                of(&mean, "*", &of(&inverse, "+", &one)),
            ],
            Law::LogNormal => {
                let variance = Term::Op(Op::Log1p, vec![spread]);
                let log = Term::Op(Op::Log, vec![mean]);
                vec![
                    of(&log, "-", &of(&half, "*", &variance)),
                    Term::Op(Op::Sqrt, vec![variance]),
                ]
            }
            _ => {
                let rest = of(&one, "-", &mean);
                let a = of(&of(&rest, "*", &inverse), "-", &mean);
                let b = of(&a, "*", &of(&rest, "/", &mean));
                vec![a, b]
            }
        }))
    }
}
