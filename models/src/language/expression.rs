//! From tokens to expressions, by the precedence of their signs.

use super::fault::{Checked, Fault};
use super::limits;
use super::parser::Parser;
use super::syntax::{Argument, Expression, Form};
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
        "*" | "/" => 6,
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
    fn finish(&self, form: Form, start: usize) -> Checked<Expression> {
        let below = match &form {
            Form::Operation(_, operands) => operands.iter().map(|operand| operand.depth).max(),
            Form::Call(_, arguments) => arguments.iter().map(|argument| argument.value.depth).max(),
            _ => None,
        };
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
            return self.binding(UNDER_MINUS);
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
            return Ok(match self.lag()? {
                0 => Form::Name(name),
                rows => Form::Lag(name, rows),
            });
        }
        if !self.takes("(") {
            return Ok(Form::Name(name));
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

    /// The rows back in `[-2]` or `[t-2]`; none in `[t]` or `[0]`.
    pub fn lag(&mut self) -> Checked<usize> {
        let start = self.span().start;
        self.expect("[")?;
        let has_t = self.takes("t");
        let mut rows = 0;
        if self.takes("-") {
            rows = self.count(&limits::LAG)?.value;
        } else if !has_t && self.peek() == &Kind::Number(0.0) {
            self.advance();
        }
        if !self.takes("]") {
            let span = start..self.span().end;
            return Err(Fault::new(
                &span,
                "this is not a lag",
                "write x[-1] or x[t-1], with a whole number of rows back",
            ));
        }
        Ok(rows)
    }
}
