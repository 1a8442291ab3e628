//! A model as it was written. Nothing here knows what a name means.

use super::fault::Span;

#[derive(Clone, Debug)]
pub(super) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Expression {
    pub form: Form,
    pub span: Span,
    /// The length of its longest branch, which bounds every recursion over it.
    pub depth: usize,
}

#[derive(Debug)]
pub(super) enum Form {
    Number(f64),
    Name(Name),
    /// So many rows back.
    Lag(Name, usize),
    Call(Name, Vec<Argument>),
    /// A sign with one operand or two.
    Operation(&'static str, Vec<Expression>),
}

#[derive(Debug)]
pub(super) struct Argument {
    pub name: Option<Name>,
    pub value: Expression,
}

#[derive(Debug)]
pub(super) enum Statement {
    Assign(Name, Expression),
    /// `name ~ law`, perhaps `in (lower, upper)`.
    Draw(Name, Expression, Option<[Expression; 2]>),
    Require(Expression),
    If(Expression, Vec<Statement>, Vec<Statement>),
    Repeat(Count, Vec<Statement>),
}

impl Statement {
    /// Where its first line is.
    pub fn span(&self) -> Span {
        match self {
            Self::Assign(name, value) | Self::Draw(name, value, _) => {
                name.span.start..value.span.end
            }
            Self::Require(condition) | Self::If(condition, ..) => condition.span.clone(),
            Self::Repeat(count, _) => count.span.clone(),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Count {
    pub value: usize,
    pub span: Span,
}

#[derive(Debug, Default)]
pub(super) struct File {
    pub parameters: Vec<Statement>,
    pub start: Vec<Statement>,
    pub step: Vec<Statement>,
    pub statistics: Vec<Statement>,
    pub derived: Vec<Statement>,
    pub observe: Vec<Name>,
    pub given: Vec<Name>,
    pub panel: Vec<Name>,
    pub burn: Option<Count>,
    pub rows: Option<Count>,
}
