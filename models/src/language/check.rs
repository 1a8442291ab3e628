//! From a file's syntax to a model that is known to make sense.

use super::fault::{Checked, Fault, suggest};
use super::laws::LAWS;
use super::resolve::{Place, Scope, Variable};
use super::syntax::{File, Form, Name, Statement};
use super::tree::{ROW, Step, Term, Tree};
use super::{limits, priors};
use crate::{Derived, Description};

const USUAL_ROWS: usize = 500;
/// The most terms in a line of `derived` or `statistics`, once the lines that it uses are written out.
const MOST_TERMS: usize = 400;

pub(super) struct Meaning {
    pub tree: Tree,
    /// All but its statistics.
    pub description: Description,
    pub statistics: Vec<(String, Term)>,
}

pub(super) fn meaning(name: &str, file: &File, text: &str) -> Checked<Meaning> {
    let mut scope = Scope::default();
    let prior = priors::prior(&file.parameters, &mut scope, text)?;
    declare_columns(file, &mut scope)?;
    let held = scope.variables.len() - 1;
    declare_targets(&file.start, &mut scope, held)?;
    declare_targets(&file.step, &mut scope, held)?;
    let start = steps(&file.start, &mut scope, Place::Start, 1)?;
    let step = steps(&file.step, &mut scope, Place::Step, 1)?;
    let observed = observed(file, &mut scope, held)?;
    require_used(file, &scope)?;
    let lags: Vec<usize> = scope
        .variables
        .iter()
        .map(|variable| variable.longest_lag)
        .collect();
    limits::LAGGED_VALUES.check(lags.iter().sum(), &file.observe[0].span)?;

    let mut description = Description::new(name, prior, rows(file)?);
    description.keys = texts(&file.panel);
    description.covariates = [texts(&file.panel), texts(&file.given)].concat();
    description.columns = [texts(&file.observe), description.covariates.clone()].concat();
    for (name, term) in definitions(&file.derived, &mut scope, Place::Theta)? {
        description
            .derived
            .push(Derived::new(name, move |theta| term.at(theta)));
    }
    let tree = Tree {
        parameters: scope.parameters.len(),
        names: Vec::from_iter(scope.variables.iter().map(|own| own.name.clone())),
        lags,
        held,
        is_panel: !file.panel.is_empty(),
        start,
        step,
        observed,
        burn: file.burn.as_ref().map_or(0, |burn| burn.value),
    };
    Ok(Meaning {
        tree,
        description,
        statistics: definitions(&file.statistics, &mut scope, Place::Statistic)?,
    })
}

fn texts(names: &[Name]) -> Vec<String> {
    names.iter().map(|name| name.text.clone()).collect()
}

fn rows(file: &File) -> Checked<usize> {
    match &file.rows {
        Some(rows) if rows.value == 0 => Err(Fault::new(
            &rows.span,
            "a sample needs a row",
            "give 1 or more",
        )),
        rows => Ok(rows.as_ref().map_or(USUAL_ROWS, |rows| rows.value)),
    }
}

/// `t`, and then the held columns. A panel's time may be called t too, and `t` then still counts rows.
fn declare_columns(file: &File, scope: &mut Scope) -> Checked<()> {
    if let Some(third) = file.panel.get(2) {
        return Err(Fault::new(
            &third.span,
            "a panel has two keys at most",
            "write panel unit, time",
        ));
    }
    scope.variables.push(Variable {
        name: "t".into(),
        is_set: true,
        is_column: true,
        ..Variable::default()
    });
    let held: Vec<&Name> = file.panel.iter().chain(&file.given).collect();
    for (i, name) in held.iter().enumerate() {
        let is_repeated = held[..i].iter().any(|other| other.text == name.text);
        if is_repeated
            || scope.parameter(&name.text).is_some()
            || (name.text == "t" && i >= file.panel.len())
        {
            let cause = format!(
                "`{}` is already a parameter or a column, or counts the rows",
                name.text
            );
            return Err(Fault::new(&name.span, cause, "give each its own name"));
        }
        limits::VARIABLES.check(i, &name.span)?;
        scope.variables.push(Variable {
            name: name.text.clone(),
            is_set: true,
            is_column: true,
            ..Variable::default()
        });
    }
    Ok(())
}

/// Declares every variable first, since a lag may come before the statement that sets it.
fn declare_targets(statements: &[Statement], scope: &mut Scope, held: usize) -> Checked<()> {
    for statement in statements {
        match statement {
            Statement::Assign(name, _) | Statement::Draw(name, ..) => declare(name, scope, held)?,
            Statement::If(_, then, otherwise) => {
                declare_targets(then, scope, held)?;
                declare_targets(otherwise, scope, held)?;
            }
            Statement::Repeat(_, body) => declare_targets(body, scope, held)?,
            Statement::Require(_) => {}
        }
    }
    Ok(())
}

fn declare(name: &Name, scope: &mut Scope, held: usize) -> Checked<()> {
    let what = match scope.variable(&name.text) {
        _ if scope.parameter(&name.text).is_some() => "is a parameter",
        Some(ROW) => "counts the rows",
        Some(j) if j <= held => "is held at its observed values",
        Some(_) => return Ok(()),
        None => {
            scope.variables.push(Variable {
                name: name.text.clone(),
                ..Variable::default()
            });
            return limits::VARIABLES.check(scope.variables.len(), &name.span);
        }
    };
    Err(Fault::new(
        &name.span,
        format!("`{}` {what}, and cannot be set", name.text),
        "use another name",
    ))
}

/// `repeats` is how often the statements run in one row.
fn steps(
    statements: &[Statement],
    scope: &mut Scope,
    place: Place,
    repeats: usize,
) -> Checked<Vec<Step>> {
    statements
        .iter()
        .map(|statement| step(statement, scope, place, repeats))
        .collect()
}

fn step(statement: &Statement, scope: &mut Scope, place: Place, repeats: usize) -> Checked<Step> {
    let span = statement.span();
    match statement {
        Statement::Draw(_, _, Some([lower, _])) => Err(Fault::new(
            &lower.span,
            "only a prior can be cut",
            "use min() and max() to censor a draw",
        )),
        Statement::Draw(_, law, None) if !is_law(&law.form) => {
            scope.term(law, place)?;
            Err(Fault::new(
                &law.span,
                "after ~ comes a law",
                "write = to set a variable to an expression",
            ))
        }
        Statement::Assign(name, value) | Statement::Draw(name, value, None) => {
            let term = scope.term(value, place)?;
            let j = scope
                .variable(&name.text)
                .ok_or_else(|| scope.unknown(name))?;
            scope.variables[j].is_set = true;
            Ok(Step::Set(j, term, span))
        }
        Statement::If(condition, then, otherwise) => Ok(Step::If(
            scope.term(condition, place)?,
            steps(then, scope, place, repeats)?,
            steps(otherwise, scope, place, repeats)?,
            span,
        )),
        Statement::Repeat(count, body) => {
            let repeats = repeats * count.value.max(1);
            limits::REPEAT.check(repeats, &span)?;
            Ok(Step::Repeat(
                count.value,
                steps(body, scope, place, repeats)?,
            ))
        }
        Statement::Require(_) => Err(Fault::new(
            &span,
            "`require` constrains the parameters",
            "move it to parameters",
        )),
    }
}

fn is_law(form: &Form) -> bool {
    matches!(form, Form::Call(name, _) if LAWS.iter().any(|(law, ..)| *law == name.text))
}

fn observed(file: &File, scope: &mut Scope, held: usize) -> Checked<Vec<usize>> {
    let mut observed = Vec::new();
    for name in &file.observe {
        let Some(j) = scope.variable(&name.text).filter(|&j| j > held) else {
            let set = scope.variables[held + 1..]
                .iter()
                .map(|variable| variable.name.as_str());
            let fix = suggest(
                &name.text,
                set,
                "set it in step; a column that is not simulated goes under given alone",
            );
            return Err(Fault::new(
                &name.span,
                format!("the column `{}` is never assigned", name.text),
                fix,
            ));
        };
        if std::mem::replace(&mut scope.variables[j].is_column, true) {
            return Err(Fault::new(
                &name.span,
                format!("`{}` is observed twice", name.text),
                "keep one",
            ));
        }
        observed.push(j);
    }
    Ok(observed)
}

fn require_used(file: &File, scope: &Scope) -> Checked<()> {
    let mut parameters = file
        .parameters
        .iter()
        .filter_map(|statement| match statement {
            Statement::Draw(name, ..) => Some(name),
            _ => None,
        });
    let unused = parameters.find(|name| {
        scope
            .parameter(&name.text)
            .is_some_and(|j| !scope.parameters[j].is_used)
    });
    if let Some(name) = unused {
        let cause = format!(
            "the parameter `{}` is never used, so the data can say nothing of it",
            name.text
        );
        return Err(Fault::new(
            &name.span,
            cause,
            "use it in start or step, or remove it",
        ));
    }
    if !scope.has_drawn {
        let cause = "the model has no noise, so its intervals would have no width";
        return Err(Fault::new(
            &file.observe[0].span,
            cause,
            "draw something, as in y ~ normal(mean, sd)",
        ));
    }
    Ok(())
}

fn size(term: &Term) -> usize {
    match term {
        Term::Op(_, terms) | Term::Draw(_, terms) | Term::Summary(_, terms) => {
            1 + terms.iter().map(size).sum::<usize>()
        }
        _ => 1,
    }
}

/// The lines of `derived` or `statistics`.
fn definitions(
    statements: &[Statement],
    scope: &mut Scope,
    place: Place,
) -> Checked<Vec<(String, Term)>> {
    for statement in statements {
        let Statement::Assign(name, value) = statement else {
            return Err(Fault::new(
                &statement.span(),
                "only definitions can stand here",
                "write name = expression",
            ));
        };
        let is_column = scope
            .variable(&name.text)
            .is_some_and(|j| scope.variables[j].is_column);
        let is_defined = scope
            .definitions
            .iter()
            .any(|(other, _)| *other == name.text);
        if is_column || is_defined || scope.parameter(&name.text).is_some() {
            return Err(Fault::new(
                &name.span,
                format!("the name `{}` is taken", name.text),
                "use another",
            ));
        }
        let term = scope.term(value, place)?;
        if size(&term) > MOST_TERMS {
            let cause = format!("written out, this has more than {MOST_TERMS} terms");
            return Err(Fault::new(&value.span, cause, "make it shorter"));
        }
        scope.definitions.push((name.text.clone(), term));
    }
    Ok(std::mem::take(&mut scope.definitions))
}
