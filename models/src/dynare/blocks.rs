//! The blocks of a file: its model, its steady state and its shocks.

use super::expression::Place;
use super::file::{Equation, Kind};
use super::reader::{Reader, unsupported};
use super::scanner::Checked;
use crate::language::operation;

impl Reader<'_> {
    /// Reads the rest of a block, with `line` for each of its statements, and gives the names of its options.
    pub fn block(
        &mut self,
        mut line: impl FnMut(&mut Self) -> Checked<()>,
    ) -> Checked<Vec<String>> {
        let options = self.options("(", ")")?;
        self.scanner.expect(";")?;
        while !self.scanner.takes("end") {
            if !self.scanner.is_at(";") {
                line(self)?;
            }
            self.scanner.expect(";")?;
        }
        self.scanner.expect(";")?;
        Ok(options.into_iter().map(|own| own.0).collect())
    }

    pub fn model(&mut self) -> Checked<()> {
        let options = self.block(|reader| {
            let start = reader.scanner;
            let tags = reader.options("[", "]")?;
            let has_tag = |name: &str| tags.iter().any(|own| own.0 == name);
            if let Some(tag) = ["mcp", "relax", "bind"]
                .into_iter()
                .find(|own| has_tag(own))
            {
                return Err(unsupported(&start, tag, "occasionally binding constraints"));
            }
            if reader.scanner.takes("#") {
                let name = reader.scanner.name()?;
                reader.scanner.expect("=")?;
                let term = reader.expression(Place::Model)?;
                reader.locals.insert(name, term);
                return Ok(());
            }
            let at = reader.scanner.at;
            let mut residual = reader.expression(Place::Model)?;
            if reader.scanner.takes("=") {
                residual = operation("-", vec![residual, reader.expression(Place::Model)?]);
            }
            let (is_static, is_dynamic) = (!has_tag("dynamic"), !has_tag("static"));
            reader.file.equations.push(Equation {
                residual,
                is_static,
                is_dynamic,
                at,
            });
            reader.require_room(&start)
        })?;
        self.file.is_linear |= options.iter().any(|own| own == "linear");
        Ok(())
    }

    pub fn steady_state_model(&mut self) -> Checked<()> {
        let mut lines = self.file.steady_state.take().unwrap_or_default();
        self.block(|reader| {
            let start = reader.scanner;
            if start.is_at("[") {
                return Err(unsupported(&start, "[…] =", "a function of MATLAB's"));
            }
            let name = reader.scanner.name()?;
            reader.scanner.expect("=")?;
            let term = reader.expression(Place::SteadyState)?;
            let symbol = reader.file.places.get(name).copied();
            lines.push((
                symbol.unwrap_or_else(|| reader.file.add(name, Kind::Other, start.at)),
                term,
            ));
            reader.require_room(&start)
        })?;
        self.file.steady_state = Some(lines);
        Ok(())
    }

    pub fn initval(&mut self) -> Checked<()> {
        let line = |reader: &mut Self| {
            let symbol = reader.symbol(&[Kind::Variable, Kind::Shock])?;
            reader.scanner.expect("=")?;
            reader
                .number()
                .map(|value| reader.file.values[symbol] = value)
        };
        self.block(line).map(drop)
    }

    pub fn shocks(&mut self) -> Checked<()> {
        let mut heading = self.scanner;
        if heading.takes("(") && heading.takes("overwrite") {
            self.file.covariances.clear();
        }
        let kinds = [Kind::Shock, Kind::Variable];
        let mut correlations = Vec::new();
        self.block(|reader| {
            let is_correlation = reader.scanner.takes("corr");
            if !is_correlation {
                reader.scanner.expect("var")?;
            }
            let first = reader.symbol(&kinds)?;
            let second = if reader.scanner.takes(",") {
                reader.symbol(&kinds)?
            } else {
                first
            };
            let (pair, start) = ((first.min(second), first.max(second)), reader.scanner);
            let value = if reader.scanner.takes("=") {
                reader.number()?
            } else if reader.scanner.takes(";") && reader.scanner.takes("stderr") {
                reader.number()?.powi(2)
            } else {
                return reader.skip_path();
            };
            if !value.is_finite() || (first == second && value < 0.0) {
                return Err(start.fault(
                    format!("this variance or correlation is {value}"),
                    "give one that a shock can have",
                ));
            }
            match is_correlation {
                true => correlations.push((pair, value)),
                false => drop(reader.file.covariances.insert(pair, value)),
            }
            Ok(())
        })?;
        for ((a, b), correlation) in correlations {
            let scale = (self.file.covariance(a, a) * self.file.covariance(b, b)).sqrt();
            self.file.covariances.insert((a, b), correlation * scale);
        }
        Ok(())
    }

    /// `periods …; values …`, which only a deterministic simulation reads.
    fn skip_path(&mut self) -> Checked<()> {
        for (word, is_last) in [("periods", false), ("values", true)] {
            self.scanner.expect(word)?;
            while !self.scanner.is_at(";") {
                self.scanner.skip_value()?;
                if !self.scanner.is_at(";") {
                    self.scanner.expect(",")?;
                }
            }
            if !is_last {
                self.scanner.next();
            }
        }
        Ok(())
    }
}
