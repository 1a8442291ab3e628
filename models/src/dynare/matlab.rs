//! The lines of MATLAB among a file's statements. Plain values are read, and the rest is skipped or refused.

use super::expression::Place;
use super::file::Kind;
use super::reader::Reader;
use super::scanner::{Checked, Scanner, Token};

/// MATLAB that reaches what we have read.
pub(super) const INTERNALS: [&str; 12] = [
    "M_.params",
    "M_.Sigma_e",
    "M_.Correlation_matrix",
    "M_.H",
    "oo_.steady_state",
    "oo_.exo_steady_state",
    "options_.order",
    "options_.loglinear",
    "options_.prefilter",
    "options_.qz_criterium",
    "Sigma_e",
    "estim_params_",
];

/// A statement of MATLAB's that runs up to an `end`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Branch {
    /// What it holds may never run.
    Choice,
    Block,
}

impl<'a> Reader<'a> {
    pub fn require_unconditional(&self, start: &Scanner, what: &str) -> Checked<()> {
        match self.branches.is_empty() {
            true => Ok(()),
            false => Err(start.fault(
                format!("`{what}` stands inside MATLAB's own if, loop or verbatim block"),
                "take it out, or choose with @#if",
            )),
        }
    }

    /// The value of a plain formula that always runs, and reads no symbol that `is_unknown` to MATLAB.
    fn plain_value(&mut self, is_unknown: impl Fn(&Self, usize) -> bool) -> Option<f64> {
        let term = self.expression(Place::Outside).ok()?;
        let is_known = !term.parameters().into_iter().any(|j| is_unknown(self, j));
        Some(term.at(&self.file.values))
            .filter(|x| is_known && self.branches.is_empty() && !x.is_nan())
    }

    /// Whether the statement that began at `start` ends here.
    fn has_ended(&self, start: &Scanner) -> bool {
        self.scanner.is_at(";")
            || self.scanner.peek() == Token::End
            || self.scanner.starts_line(start.at)
    }

    /// Later formulas can read a variable of MATLAB's, if it is itself a plain formula.
    pub fn matlab_variable(&mut self, name: &str, start: Scanner<'a>) -> Checked<()> {
        let value = self.plain_value(|reader, j| reader.overridden.contains(&j));
        let value = value.filter(|_| self.has_ended(&start));
        let symbol = self.file.places.get(name).copied();
        let symbol = symbol.unwrap_or_else(|| self.file.add(name, Kind::Other, start.at));
        self.file.values[symbol] = value.unwrap_or(f64::NAN);
        self.require_room(&start)?;
        value.map_or_else(|| self.matlab(start), |_| Ok(()))
    }

    /// `set_param_value('rho', 0.9)`. MATLAB's own copy of a parameter may have been loaded, so the formula may read none.
    pub fn set_param_value(&mut self, start: Scanner<'a>) -> Checked<()> {
        if self.scanner.takes("(")
            && let Token::Text(name) = self.scanner.next()
            && let Some(&symbol) = self.file.places.get(name)
            && self.file.symbols[symbol].kind == Kind::Parameter
            && self.scanner.takes(",")
            && let Some(value) =
                self.plain_value(|reader, j| reader.file.symbols[j].kind != Kind::Other)
            && self.scanner.takes(")")
            && self.has_ended(&start)
        {
            self.file.values[symbol] = value;
            self.overridden.push(symbol);
            return Ok(());
        }
        self.matlab(start)
    }

    /// `options_.qz_criterium = 1 + 1e-6`, or any other line that begins with `options_`.
    pub fn set_option(&mut self, start: Scanner<'a>) -> Checked<()> {
        if [".", "qz_criterium", "="]
            .iter()
            .all(|own| self.scanner.takes(own))
            && let Some(value) = self.plain_value(|_, _| true).filter(|&x| x > 0.0)
            && self.has_ended(&start)
        {
            self.file.largest_root = Some(value);
            return Ok(());
        }
        self.matlab(start)
    }

    /// Skips the line at `start`, unless it changes what has been read.
    pub fn matlab(&mut self, start: Scanner<'a>) -> Checked<()> {
        self.scanner = start;
        let line = self.scanner.line();
        let (mut tokens, mut open) = (Scanner::new(line), 0usize);
        let mut words = Vec::new();
        while let token @ (Token::Name(_) | Token::Sign(_) | Token::Number(_) | Token::Text(_)) =
            tokens.next()
        {
            match token {
                Token::Sign("(" | "[" | "{") => open += 1,
                Token::Sign(")" | "]" | "}") => open = open.saturating_sub(1),
                Token::Name("if" | "while" | "switch") if open == 0 => {
                    self.branches.push(Branch::Choice)
                }
                Token::Name("for" | "try" | "parfor") if open == 0 => {
                    self.branches.push(Branch::Block)
                }
                Token::Name("end" | "endif" | "endfor" | "endwhile") if open == 0 => {
                    self.branches.pop();
                }
                _ => {}
            }
            if let Token::Name(text) | Token::Sign(text) = token {
                words.push(text);
            }
        }
        self.skip("lines of MATLAB");
        if self.has_stopped {
            return Ok(());
        }
        let is_script = |name: &&str| (self.folder)(&format!("{name}.m")).is_some();
        let mut culprit = words
            .iter()
            .find(|own| {
                matches!(
                    **own,
                    "set_param_value" | "eval" | "evalin" | "assignin" | "run"
                )
            })
            .copied();
        for statement in words.split(|own| *own == ";") {
            let set = statement
                .iter()
                .position(|own| *own == "=")
                .map(|at| &statement[..at]);
            let path = set.unwrap_or_default().concat();
            culprit = culprit.or(INTERNALS.into_iter().find(|own| {
                path.split('(')
                    .next()
                    .is_some_and(|start| start.ends_with(own))
            }));
            culprit = culprit.or(statement
                .first()
                .copied()
                .filter(|own| statement.len() == 1 && is_script(own)));
            // What MATLAB sets, or may load, no longer has the value that we knew.
            let is_loaded = statement.first() == Some(&"load");
            for (symbol, value) in self.file.symbols.iter().zip(&mut self.file.values) {
                if symbol.kind == Kind::Other
                    && (is_loaded || set.is_some_and(|own| own.contains(&symbol.name.as_str())))
                {
                    *value = f64::NAN;
                }
            }
        }
        match culprit {
            Some(word) => Err(start.fault(
                format!(
                    "`{word}` is MATLAB that sets a parameter, a shock or an option, or may do so"
                ),
                "set it in a statement of Dynare's own, as in beta = 0.99;",
            )),
            None => Ok(()),
        }
    }
}
