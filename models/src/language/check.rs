//! From a file's syntax to a model that is known to make sense.

use super::fault::{Checked, Fault, quote, suggest};
use super::scope::{Learnt, Place, Scope, Variable};
use super::syntax::{File, Name, Statement};
use super::tree::{Step, Term, Tree};
use super::{limits, priors};
use crate::{Category, Derived, Description};

const USUAL_ROWS: usize = 500;
/// The most terms in a line of `derived` or `statistics`, once the lines that it uses are written out.
const MOST_TERMS: usize = 4_000;
/// Nearly every file is read once or twice. Each reading names at least one more constant or level.
const MOST_READINGS: usize = 8;

pub(super) struct Meaning {
    pub tree: Tree,
    /// All but its statistics and its timing.
    pub description: Description,
    pub statistics: Vec<(String, Term)>,
}

pub(super) fn meaning(name: &str, file: &File, text: &str) -> Checked<Meaning> {
    let mut learnt = Learnt::default();
    for _ in 0..MOST_READINGS {
        let mut scope = Scope::new(file, learnt.clone());
        let meaning = scope.meaning(name, text);
        if scope.learnt == learnt {
            return meaning;
        }
        learnt = scope.learnt;
    }
    Scope::new(file, learnt).meaning(name, text)
}

/// `y[1]` is the column `y1`, and `A[1,2]` is `A1_2`.
fn column_name(variable: &str) -> String {
    variable.replace(['[', ']'], "").replace(',', "_")
}

impl Scope<'_> {
    fn meaning(&mut self, name: &str, text: &str) -> Checked<Meaning> {
        let file = self.file;
        self.declare_categories()?;
        let (prior, mut derived) = priors::prior(self, text)?;
        let keys = self.declare_columns()?;
        self.declare_variables()?;
        let shown = self.variables.len();
        let observed = self.observed()?;
        let [burn, history, rows] = self.counts()?;
        for &j in observed.iter().filter(|_| history > 0) {
            self.variables[j].is_set = true;
        }
        let start = self.steps(&file.start, Place::Start)?;
        let step = self.steps(&file.step, Place::Step)?;
        self.require_used([&start, &step])?;
        let lags = Vec::from_iter(self.variables.iter().map(|own| own.longest_lag));
        limits::LAGGED_VALUES.check(lags.iter().sum(), &file.observe[0].span)?;

        let held = 1..=self.held;
        let columns = |places: &[usize]| {
            Vec::from_iter(places.iter().map(|&j| column_name(&self.variables[j].name)))
        };
        let mut description = Description::new(name, prior, rows);
        description.covariates = columns(&Vec::from_iter(held.clone()));
        description.keys = description.covariates[..keys].to_vec();
        description.columns = [columns(&observed), description.covariates.clone()].concat();
        require_distinct(&description.columns, &file.observe[0].name)?;
        description.remarks.extend(self.lag_in_repeat.iter().map(|lag| {
            format!("the lag of {} counts rows, and not turns of its loop; its plain name is its last value", quote(text, lag))
        }));
        let tree = Tree {
            parameters: self.parameters.len(),
            names: Vec::from_iter(self.variables[..shown].iter().map(|own| own.name.clone())),
            lags,
            held: self.held,
            keys,
            time: (keys == 2 || file.time.is_some()).then_some(usize::from(keys > 0)),
            every: self.period()?,
            stand_ins: held.map(|j| self.stand_ins(j)).collect(),
            start,
            step,
            observed,
            burn,
            history,
        };
        derived.extend(self.definitions(&file.derived, Place::Theta)?);
        let derived = derived.into_iter();
        description.derived = Vec::from_iter(
            derived.map(|(name, term)| Derived::new(name, move |theta| term.at(theta))),
        );
        let statistics = self.definitions(&file.statistics, Place::Statistic)?;
        description.categories = self.categories.clone();
        Ok(Meaning {
            tree,
            description,
            statistics,
        })
    }

    /// Those whose levels the file lists, and those that an earlier reading has found.
    fn declare_categories(&mut self) -> Checked<()> {
        for (column, levels) in &self.file.levels {
            limits::LEVELS.check(levels.len(), &column.span)?;
            let category = Category::new(&column.text, levels)
                .map_err(|error| Fault::of(error, &column.span))?;
            if !self.is_held(&column.text)
                || self.categories.iter().any(|own| own.column == column.text)
            {
                let cause = format!(
                    "`{}` is not a given column, or has its levels already",
                    column.text
                );
                return Err(Fault::new(
                    &column.span,
                    cause,
                    "list it under given, and its levels once",
                ));
            }
            self.categories.push(category);
        }
        let found = self.learnt.mentioned.iter();
        let found =
            found.map(|(column, levels)| Category::stand_in(column, levels.iter().cloned()));
        self.categories.extend(found);
        Ok(())
    }

    /// `t`, and then the held columns: a panel's keys, the time, and the given ones. It gives the number of keys.
    fn declare_columns(&mut self) -> Checked<usize> {
        let File {
            panel, time, given, ..
        } = self.file;
        let mut held = panel.clone();
        held.extend(
            time.clone()
                .filter(|time| panel.get(1).is_none_or(|key| key.text != time.text)),
        );
        if let Some(third) = held.get(2) {
            let cause = "a panel has two keys at most, and the second is its time";
            return Err(Fault::new(&third.span, cause, "write panel unit, time"));
        }
        let labels = held.len();
        for target in given {
            self.declare_array(target, None)?;
            let names = self.named_targets(target)?.into_iter();
            held.extend(names.filter(|own| time.as_ref().is_none_or(|time| time.text != own.text)));
        }
        limits::COVARIATES.check(
            held.len() - labels,
            &held.last().map_or(0..0, |last| last.span.clone()),
        )?;
        // Under `time t` it is the data's. A panel's key may be called t too, and `t` then still counts rows.
        let is_datas = time.as_ref().is_some_and(|time| time.text == "t");
        let column = |name: &str| Variable {
            name: name.into(),
            is_set: true,
            is_column: true,
            ..Variable::default()
        };
        self.add_variable(column(if is_datas { "the row" } else { "t" }));
        for (i, name) in held.iter().enumerate() {
            let is_repeated = held[..i].iter().any(|other| other.text == name.text);
            if is_repeated || self.is_of_theta(&name.text) || (name.text == "t" && i >= labels) {
                let cause = format!(
                    "`{}` is already a parameter or a column, or counts the rows",
                    name.text
                );
                let fix = if name.text == "t" {
                    "for the data's times, write time t"
                } else {
                    "give each its own name"
                };
                return Err(Fault::new(&name.span, cause, fix));
            }
            self.add_variable(column(&name.text));
        }
        self.held = held.len();
        Ok(if panel.is_empty() { 0 } else { labels })
    }

    /// The values among which a held column is drawn where there are no data, unless it is standard normal.
    fn stand_ins(&self, j: usize) -> Vec<f64> {
        let Variable { name, indexes, .. } = &self.variables[j];
        match self.categories.iter().find(|own| own.column == *name) {
            Some(category) => category.values(),
            None => Vec::from_iter((1..=indexes.unwrap_or(0)).map(|i| i as f64)),
        }
    }

    /// The steps to burn, the rows of history, and the rows of a sample.
    fn counts(&mut self) -> Checked<[usize; 3]> {
        let File {
            burn,
            history,
            rows,
            ..
        } = self.file;
        let mut counts = [0, 0, USUAL_ROWS];
        let parts = [
            (burn, &limits::BURN),
            (history, &limits::LAG),
            (rows, &limits::ROWS),
        ];
        for (count, (part, limit)) in counts.iter_mut().zip(parts) {
            *count = part
                .as_ref()
                .map_or(Ok(*count), |own| self.count(own, limit))?;
        }
        match (counts, rows, burn) {
            ([.., 0], Some(rows), _) => Err(Fault::new(
                &rows.span,
                "a sample needs a row",
                "give 1 or more",
            )),
            ([(1..), (1..), _], _, Some(burn)) => Err(Fault::new(
                &burn.span,
                "a model that starts from the data's first rows has nothing to burn",
                "keep one of burn and history",
            )),
            _ => Ok(counts),
        }
    }

    fn period(&mut self) -> Checked<Option<f64>> {
        let Some(every) = &self.file.every else {
            return Ok(None);
        };
        match self.constant(every)? {
            period if period > 0.0 && period.is_finite() => Ok(Some(period)),
            _ => Err(Fault::new(
                &every.span,
                "this is not a period",
                "give a positive number",
            )),
        }
    }

    fn observed(&mut self) -> Checked<Vec<usize>> {
        let mut observed = Vec::new();
        for target in &self.file.observe {
            let names = match self.axes(&target.name)[..] {
                [] if !target.indices.is_empty() => vec![Name {
                    text: format!("{}[…]", target.name.text),
                    ..target.name.clone()
                }],
                _ => self.named_targets(target)?,
            };
            for name in names {
                let Some(j) = self.variable(&name.text).filter(|&j| j > self.held) else {
                    let set = self.variables[self.held + 1..]
                        .iter()
                        .map(|own| own.name.as_str());
                    let otherwise =
                        "set it in step; a column that is not simulated goes under given alone";
                    let cause = format!("the column `{}` is never assigned", name.text);
                    return Err(Fault::new(
                        &name.span,
                        cause,
                        suggest(&name.text, set, otherwise),
                    ));
                };
                if std::mem::replace(&mut self.variables[j].is_column, true) {
                    return Err(Fault::new(
                        &name.span,
                        format!("`{}` is observed twice", name.text),
                        "keep one",
                    ));
                }
                observed.push(j);
                limits::OBSERVED.check(observed.len(), &name.span)?;
            }
        }
        if observed.is_empty() {
            return Err(Fault::new(
                &self.file.observe[0].span,
                "this names no column",
                "give a range such as 1:3",
            ));
        }
        Ok(observed)
    }

    fn require_used(&self, parts: [&[Step]; 2]) -> Checked<()> {
        let mut are_used = Vec::from_iter(self.parameters.iter().map(|own| own.fixed.is_some()));
        for step in parts.into_iter().flatten() {
            step.visit_terms(&mut |term| {
                if let Term::Parameter(j) = *term {
                    are_used[j] = true;
                }
            });
        }
        let unused = self
            .parameters
            .iter()
            .zip(are_used)
            .find(|(_, is_used)| !is_used);
        if let Some((Name { text, span }, _)) = unused.map(|(own, is_used)| (&own.name, is_used)) {
            let cause =
                format!("the parameter `{text}` is never used, so the data can say nothing of it");
            return Err(Fault::new(
                span,
                cause,
                "use it in start or step, or remove it",
            ));
        }
        if !self.has_drawn {
            let cause = "the model has no noise, so its intervals would have no width";
            return Err(Fault::new(
                &self.file.observe[0].span,
                cause,
                "draw something, as in y ~ normal(mean, sd)",
            ));
        }
        Ok(())
    }

    /// The lines of `derived` or `statistics`. Their names hold within that part alone.
    fn definitions(
        &mut self,
        statements: &[Statement],
        place: Place,
    ) -> Checked<Vec<(String, Term)>> {
        let outer = (self.definitions.clone(), self.arrays.clone());
        let mut lines = Vec::new();
        self.unroll(statements, place, &mut |scope, statement| {
            let Statement::Assign(target, value) = statement else {
                return Err(Fault::new(
                    &statement.span(),
                    "only definitions can stand here",
                    "write name = expression",
                ));
            };
            scope.declare_array(target, Some(value))?;
            let names = scope.named_targets(target)?;
            let terms = scope.values_for(names.len(), value, place)?;
            for (Name { text, span }, term) in names.into_iter().zip(terms) {
                let is_column = scope
                    .variable(&text)
                    .is_some_and(|j| scope.variables[j].is_column);
                if is_column || scope.is_of_theta(&text) {
                    return Err(Fault::new(
                        &span,
                        format!("the name `{text}` is taken"),
                        "use another",
                    ));
                }
                if term.size() > MOST_TERMS {
                    let cause = format!("written out, this has more than {MOST_TERMS} terms");
                    return Err(Fault::new(&value.span, cause, "make it shorter"));
                }
                scope.definitions.insert(text.clone(), term.clone());
                lines.push((text, term));
            }
            limits::ELEMENTS.check(lines.len(), &target.span)
        })?;
        (self.definitions, self.arrays) = outer;
        Ok(lines)
    }
}

fn require_distinct(columns: &[String], at: &Name) -> Checked<()> {
    match (0..columns.len()).find(|&j| columns[..j].contains(&columns[j])) {
        Some(j) => Err(Fault::new(
            &at.span,
            format!("two columns would be called `{}`", columns[j]),
            "rename one",
        )),
        None => Ok(()),
    }
}
