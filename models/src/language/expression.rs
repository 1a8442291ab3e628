//! From tokens to expressions, by the precedence of their signs.

use super::fault::{Checked, Fault};
use super::limits;
use super::parser::Parser;
use super::syntax::{Argument, Expression, Form, Loop, Name};
use super::token::Kind;

const COMPARISON: u8 = 4;
/// What `not` and a leading minus take in: `not a < b` is not (a < b), and `-x^2` is −(x²).
const UNDER_NOT: u8 = COMPARISON;
const UNDER_MINUS: u8 = 7;

/// How tightly a sign binds its two operands.
fn precedence(sign: &str) -> Option<u8> {
    Some(match sign {
        "||" => 1,
        "&&" => 2,
        "<" | "<=" | ">" | ">=" | "==" | "!=" => COMPARISON,
        "+" | "-" => 5,
        "*" | "/" | "%" => 6,
        "^" => UNDER_MINUS,
        _ => return None,
    })
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Checked<Expression> {
        self.binding(0)
    }

    /// An expression whose signs bind at least as tightly as `least`.
    fn binding(&mut self, least: u8) -> Checked<Expression> {
        let start = self.span().start;
        let mut left = self.nested(Self::operand)?;
        let mut has_compared = false;
        while let Kind::Sign(sign) = *self.peek()
            && let Some(level) = precedence(sign).filter(|&level| level >= least)
        {
            if level == COMPARISON && std::mem::replace(&mut has_compared, true) {
                return Err(Fault::new(
                    self.span(),
                    "comparisons cannot be chained",
                    "write a < x and x < b",
                ));
            }
            self.advance();
            // Only powers group from the right.
            let right = if sign == "^" {
                self.nested(|inner| inner.binding(level))?
            } else {
                self.binding(level + 1)?
            };
            left = self.finish(Form::Operation(sign, vec![left, right]), start)?;
        }
        Ok(left)
    }

    /// The expression from `start` up to here.
    pub fn finish(&self, form: Form, start: usize) -> Checked<Expression> {
        let below = form.parts().into_iter().map(|part| part.depth).max();
        let span = start..self.end();
        let depth = 1 + below.unwrap_or(0);
        limits::DEPTH.check(depth, &span)?;
        Ok(Expression { form, span, depth })
    }

    fn operand(&mut self) -> Checked<Expression> {
        let start = self.span().start;
        let form = if self.takes("-") {
            Form::Operation("-", vec![self.binding(UNDER_MINUS)?])
        } else if self.takes("!") {
            Form::Operation("!", vec![self.binding(UNDER_NOT)?])
        } else if self.takes("+") {
            Form::Operation("+", vec![self.binding(UNDER_MINUS)?])
        } else if self.takes("[") {
            Form::List(self.in_brackets()?)
        } else if let Kind::Text(text) = self.peek() {
            self.advance();
            Form::Text(text.clone())
        } else if self.takes("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            return Ok(Expression {
                span: start..self.end(),
                ..inner
            });
        } else if let Kind::Number(value) = *self.peek() {
            self.advance();
            Form::Number(value)
        } else {
            self.named()?
        };
        self.finish(form, start)
    }

    fn named(&mut self) -> Checked<Form> {
        let name = self.name("a value")?;
        if self.peek() == &Kind::Sign("[") {
            return Ok(Form::Index(name, self.indices()?));
        }
        if !self.takes("(") {
            return Ok(Form::Name(name));
        }
        if matches!(name.text.as_str(), "sum" | "product") && self.is_at_loop() {
            return self.over(&name);
        }
        let mut arguments = Vec::new();
        while !self.takes(")") {
            arguments.push(self.argument()?);
            if self.peek() != &Kind::Sign(")") && !self.takes(",") {
                return Err(self.unexpected("`,` or `)`"));
            }
        }
        Ok(Form::Call(name, arguments))
    }

    fn argument(&mut self) -> Checked<Argument> {
        let mut name = None;
        if matches!(self.peek(), Kind::Name(_)) && self.ahead(1).kind == Kind::Sign("=") {
            name = Some(self.name("a name")?);
            self.advance();
        }
        Ok(Argument {
            name,
            value: self.expression()?,
        })
    }

    /// Whether `i in` comes next.
    pub fn is_at_loop(&self) -> bool {
        matches!((self.peek(), &self.ahead(1).kind), (Kind::Name(_), Kind::Name(word)) if word == "in")
    }

    pub fn heading_of_loop(&mut self) -> Checked<Loop> {
        let index = self.name("an index")?;
        self.expect("in")?;
        let values = self.value_or_range()?;
        Ok(Loop { index, values })
    }

    /// The rest of a sum or a product, which may have several indices.
    fn over(&mut self, name: &Name) -> Checked<Form> {
        let over = self.heading_of_loop()?;
        self.expect(",")?;
        let body = if self.is_at_loop() {
            let inner = self.nested(|parser| parser.over(name))?;
            self.finish(inner, name.span.start)?
        } else {
            let body = self.expression()?;
            self.expect(")").map(|()| body)?
        };
        let sign = if name.text == "sum" { "+" } else { "*" };
        Ok(Form::Over(sign, over.into(), body.into()))
    }

    fn value_or_range(&mut self) -> Checked<Expression> {
        let first = self.expression()?;
        if !self.takes(":") {
            return Ok(first);
        }
        let (start, last) = (first.span.start, self.expression()?);
        self.finish(Form::Range([first, last].into()), start)
    }

    /// What stands between a `[` that has been taken and its `]`.
    fn in_brackets(&mut self) -> Checked<Vec<Expression>> {
        let mut items = vec![self.value_or_range()?];
        while self.takes(",") && self.peek() != &Kind::Sign("]") {
            items.push(self.value_or_range()?);
        }
        self.expect("]").map(|()| items)
    }

    /// All that stands in the brackets after a name.
    pub fn indices(&mut self) -> Checked<Vec<Expression>> {
        let mut indices = Vec::new();
        while self.takes("[") {
            indices.extend(self.in_brackets()?);
        }
        Ok(indices)
    }
}
