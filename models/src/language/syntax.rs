//! A model as it was written. Nothing here knows what a name means.

use super::fault::Span;

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(super) struct Expression {
    pub form: Form,
    pub span: Span,
    /// The length of its longest branch, which bounds every recursion over it.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    Number(f64),
    /// In quotes.
    Text(String),
    Name(Name),
    /// An array's indices, a lag, or both. `x[i][-1]` is `x[i, -1]`.
    Index(Name, Vec<Expression>),
    /// `first:last`.
    Range(Box<[Expression; 2]>),
    /// `[a, b]`.
    List(Vec<Expression>),
    Call(Name, Vec<Argument>),
    /// A sum or a product, by its sign, over the values of an index.
    Over(&'static str, Box<Loop>, Box<Expression>),
    /// A sign with one operand or two.
    Operation(&'static str, Vec<Expression>),
}

impl Form {
    /// The name of `x` or `x[…]`, with what is in its brackets.
    pub fn indexed(&self) -> Option<(&Name, &[Expression])> {
        match self {
            Self::Name(name) => Some((name, &[])),
            Self::Index(name, indices) => Some((name, indices)),
            _ => None,
        }
    }

    /// The expressions that it is made of.
    pub fn parts(&self) -> Vec<&Expression> {
        match self {
            Self::Number(_) | Self::Text(_) | Self::Name(_) => Vec::new(),
            Self::Index(_, all) | Self::List(all) | Self::Operation(_, all) => all.iter().collect(),
            Self::Range(ends) => ends.iter().collect(),
            Self::Call(_, arguments) => arguments.iter().map(|own| &own.value).collect(),
            Self::Over(_, over, body) => vec![&over.values, body],
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Argument {
    pub name: Option<Name>,
    pub value: Expression,
}

/// `i in 1:3`, or `r in region`.
#[derive(Clone, Debug)]
pub(super) struct Loop {
    pub index: Name,
    pub values: Expression,
}

/// What a statement sets, or a column: `x` or `x[…]`.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub name: Name,
    pub indices: Vec<Expression>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) enum Statement {
    Assign(Target, Expression),
    /// `name ~ law`, perhaps `in (lower, upper)`.
    Draw(Target, Expression, Option<[Expression; 2]>),
    /// `x' = …`.
    Slope(Target, Expression),
    Require(Expression),
    If(Expression, Vec<Statement>, Vec<Statement>),
    Repeat(Expression, Vec<Statement>),
    /// Its condition, and the most times that it runs.
    While(Expression, Expression, Vec<Statement>),
    For(Loop, Vec<Statement>),
    /// Its heading, and how far it moves on.
    Ode(Span, Expression, Vec<Statement>),
}

impl Statement {
    /// Where its first line is.
    pub fn span(&self) -> Span {
        match self {
            Self::Assign(target, value)
            | Self::Draw(target, value, _)
            | Self::Slope(target, value) => target.span.start..value.span.end,
            Self::Require(first)
            | Self::If(first, ..)
            | Self::Repeat(first, _)
            | Self::While(first, ..) => first.span.clone(),
            Self::For(over, _) => over.index.span.start..over.values.span.end,
            Self::Ode(heading, ..) => heading.clone(),
        }
    }

    /// What it sets, and to what.
    pub fn setting(&self) -> Option<(&Target, &Expression)> {
        match self {
            Self::Assign(target, value) | Self::Draw(target, value, _) => Some((target, value)),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(super) struct Function {
    pub name: Name,
    pub arguments: Vec<Name>,
    pub body: Expression,
}

#[derive(Debug, Default)]
pub(super) struct File {
    pub parameters: Vec<Statement>,
    pub start: Vec<Statement>,
    pub step: Vec<Statement>,
    pub statistics: Vec<Statement>,
    pub derived: Vec<Statement>,
    pub functions: Vec<Function>,
    pub observe: Vec<Target>,
    pub given: Vec<Target>,
    pub panel: Vec<Name>,
    /// Each column whose levels are listed, with them.
    pub levels: Vec<(Name, Vec<String>)>,
    pub time: Option<Name>,
    pub every: Option<Expression>,
    pub history: Option<Expression>,
    pub burn: Option<Expression>,
    pub rows: Option<Expression>,
}
