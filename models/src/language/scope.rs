//! The names that a file has declared, and the values that its loops and functions have bound.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::fault::{Checked, Fault, Span, suggest};
use super::limits::{self, Limit};
use super::syntax::{Expression, File, Form, Function, Name};
use super::tree::Term;
use crate::Category;

/// Where an expression stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// In the numbers of a prior, a size or a count.
    Prior,
    /// In `require`, `derived` or a function of the parameters.
    Theta,
    Start,
    Step,
    /// In `statistics`, outside and inside a summary.
    Statistic,
    Summary,
}

pub(super) struct Parameter {
    pub name: Name,
    pub fixed: Option<f64>,
    /// Those of its prior.
    pub bounds: (f64, f64),
    pub is_whole: bool,
}

#[derive(Default)]
pub(super) struct Variable {
    pub name: String,
    /// Whether a statement before this point sets it.
    pub is_set: bool,
    pub is_column: bool,
    pub longest_lag: usize,
    /// The least size of the arrays that it indexes.
    pub indexes: Option<usize>,
}

/// What one index of an array runs over.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    /// From 1 to this.
    Count(usize),
    /// The levels of one of the scope's categories.
    Levels(usize),
}

/// A loop's index, or a function's argument.
#[derive(Clone)]
pub(super) struct Binding {
    pub name: String,
    pub term: Term,
    /// The category of which it is a level.
    pub category: Option<usize>,
    /// Whether it follows a loop's index, so that a condition on it is decided as the loop is written out.
    pub is_index: bool,
    pub reads: usize,
}

/// What a reading of the file finds out too late for itself. The file is read until this stops growing.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Learnt {
    /// The constants that shape the model, which are numbers and not fixed parameters.
    pub structural: BTreeSet<String>,
    /// The columns that are categories, with the levels that the file names.
    pub mentioned: BTreeMap<String, BTreeSet<String>>,
}

pub(super) struct Scope<'a> {
    pub file: &'a File,
    pub learnt: Learnt,
    pub parameters: Vec<Parameter>,
    pub variables: Vec<Variable>,
    places: HashMap<String, usize>,
    /// The number of held columns, which follow `t` among the variables.
    pub held: usize,
    /// Lines of `parameters` that are functions of others, and earlier lines of `derived` or `statistics`.
    pub definitions: HashMap<String, Term>,
    pub arrays: HashMap<String, Vec<Axis>>,
    pub categories: Vec<Category>,
    pub bindings: Vec<Binding>,
    /// The functions that are being written out.
    pub calling: Vec<&'a str>,
    /// Variables without a name, and how many of them are in use.
    pub spares: (Vec<usize>, usize),
    /// How often the statement in hand runs in one row.
    pub repeats: usize,
    pub has_drawn: bool,
    /// Where a lag stands inside a loop that runs within the row.
    pub lag_in_repeat: Option<Span>,
    /// The terms and statements that have been written out.
    length: usize,
    /// The expressions that are being resolved, each inside the last.
    pub depth: usize,
}

impl<'a> Scope<'a> {
    pub fn new(file: &'a File, learnt: Learnt) -> Self {
        Self {
            file,
            learnt,
            parameters: Vec::new(),
            variables: Vec::new(),
            places: HashMap::new(),
            held: 0,
            definitions: HashMap::new(),
            arrays: HashMap::new(),
            categories: Vec::new(),
            bindings: Vec::new(),
            calling: Vec::new(),
            spares: (Vec::new(), 0),
            repeats: 1,
            has_drawn: false,
            lag_in_repeat: None,
            length: 0,
            depth: 0,
        }
    }

    pub fn variable(&self, name: &str) -> Option<usize> {
        self.places.get(name).copied()
    }

    /// Where two have one name, the first keeps it.
    pub fn add_variable(&mut self, variable: Variable) -> usize {
        let place = self.variables.len();
        self.places.entry(variable.name.clone()).or_insert(place);
        self.variables.push(variable);
        place
    }

    pub fn parameter(&self, name: &str) -> Option<usize> {
        (self.parameters.iter()).position(|parameter| parameter.name.text == name)
    }

    pub fn function(&self, name: &str) -> Option<&'a Function> {
        (self.file.functions.iter()).find(|function| function.name.text == name)
    }

    pub fn binding(&self, name: &str) -> Option<&Binding> {
        self.bindings.iter().rfind(|binding| binding.name == name)
    }

    /// Whether it is a parameter, or a function of some.
    pub fn is_of_theta(&self, name: &str) -> bool {
        self.parameter(name).is_some() || self.definitions.contains_key(name)
    }

    pub fn is_known(&self, name: &str) -> bool {
        self.is_of_theta(name) || self.variable(name).is_some() || self.binding(name).is_some()
    }

    /// Counts so many more terms or statements against the limit.
    pub fn lengthen(&mut self, by: usize, span: &Span) -> Checked<()> {
        self.length += by;
        limits::LENGTH.check(self.length, span)
    }

    /// A term for one more place in the model.
    pub fn copy(&mut self, term: &Term, span: &Span) -> Checked<Term> {
        self.lengthen(term.size(), span)?;
        Ok(term.clone())
    }

    /// The same for one that must have the same value in each place.
    pub fn again(&mut self, term: &Term, span: &Span) -> Checked<Term> {
        if term.has(&|own| matches!(own, Term::Draw(..))) {
            return Err(Fault::new(
                span,
                "a draw cannot stand here, where its value is needed several times",
                "draw it in a statement of its own, and write its name here",
            ));
        }
        self.copy(term, span)
    }

    /// Runs `inner` with one more name bound.
    pub fn with<T>(
        &mut self,
        binding: Binding,
        inner: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<T> {
        self.bindings.push(binding);
        let result = inner(self);
        self.bindings.pop();
        result
    }

    /// The value of a term of numbers and constants. The model then rests on those, and no config can change them.
    pub fn settle(&mut self, term: &Term) -> Option<f64> {
        let varies = |own: &Term| match *own {
            Term::Number(_) | Term::Op(..) => false,
            Term::Parameter(j) => self.parameters[j].fixed.is_none(),
            _ => true,
        };
        if term.has(&varies) {
            return None;
        }
        let names = term.parameters().into_iter();
        let names = names.map(|j| self.parameters[j].name.text.clone());
        self.learnt.structural.extend(names);
        Some(term.at(&self.fixed_values()))
    }

    /// NaN for a parameter that is free.
    pub fn fixed_values(&self) -> Vec<f64> {
        Vec::from_iter((self.parameters.iter()).map(|own| own.fixed.unwrap_or(f64::NAN)))
    }

    /// A number that must be known as the file is read.
    pub fn constant(&mut self, expression: &Expression) -> Checked<f64> {
        let term = self.term(expression, Place::Prior)?;
        self.settle(&term).ok_or_else(|| {
            Fault::new(
                &expression.span,
                "this depends on a parameter, and must be a constant",
                "use numbers, and constants such as K = 5 in parameters",
            )
        })
    }

    pub fn whole(&mut self, expression: &Expression) -> Checked<f64> {
        match self.constant(expression)? {
            value if value.fract() == 0.0 => Ok(value),
            value => Err(Fault::new(
                &expression.span,
                format!("expected a whole number, and found {value}"),
                "write a whole number here",
            )),
        }
    }

    pub fn count(&mut self, expression: &Expression, limit: &Limit) -> Checked<usize> {
        let count = self.whole(expression)?;
        if count < 0.0 {
            let span = &expression.span;
            return Err(Fault::new(span, "this count is negative", "give 0 or more"));
        }
        limit.check(count as usize, &expression.span)?;
        Ok(count as usize)
    }

    /// Whether it reads a loop's index.
    pub fn follows_index(&self, expression: &Expression) -> bool {
        match &expression.form {
            Form::Name(name) => self.binding(&name.text).is_some_and(|own| own.is_index),
            form => form.parts().into_iter().any(|own| self.follows_index(own)),
        }
    }

    /// Whether a `condition`, which is this `term`, holds, if a loop's index decides that.
    pub fn decide(&mut self, condition: &Expression, term: &Term) -> Option<bool> {
        let value = self.follows_index(condition).then(|| self.settle(term))??;
        (!value.is_nan()).then_some(value != 0.0)
    }

    pub fn unknown(&self, name: &Name) -> Fault {
        let parameters = self.parameters.iter().map(|own| own.name.text.as_str());
        let known = parameters.chain(self.variables.iter().map(|own| own.name.as_str()));
        // `b3` beside `b1` and `b2` is one more of them, and no slip.
        let stem = |text: &'_ str| text.replace(|c: char| c.is_ascii_digit(), "");
        let known = known.filter(|own| stem(own) != stem(&name.text));
        let otherwise = "add it to parameters, set it in start or step, or list it under given";
        Fault::new(
            &name.span,
            format!("`{}` is not known", name.text),
            suggest(&name.text, known, otherwise),
        )
    }
}
