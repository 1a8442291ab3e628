//! From the statements of `start` and `step` to steps, with every `for` written out.

use super::arrays::{Choice, element, fixed_element};
use super::fault::{Checked, Fault, Span};
use super::laws::LAWS;
use super::limits;
use super::op::Op;
use super::resolve::operation;
use super::scope::{Axis, Place, Scope, Variable};
use super::syntax::{Expression, Form, Loop, Name, Statement};
use super::tree::{ROW, Step, Term};

type Visit<'v, 'a> = dyn FnMut(&mut Scope<'a>, &Statement) -> Checked<()> + 'v;

impl<'a> Scope<'a> {
    /// Visits each statement, once for each turn of the `for` loops around it.
    pub fn unroll(
        &mut self,
        statements: &[Statement],
        place: Place,
        visit: &mut Visit<'_, 'a>,
    ) -> Checked<()> {
        for statement in statements {
            self.lengthen(1, &statement.span())?;
            match statement {
                Statement::For(over, body) => {
                    self.for_each(over, |scope| scope.unroll(body, place, visit))?;
                }
                Statement::If(condition, then, otherwise)
                    if let Some(holds) = self.decided(condition) =>
                {
                    self.unroll(if holds { then } else { otherwise }, place, visit)?;
                }
                _ if let Some(over) = self.implied_loop(statement, place) => {
                    self.for_each(&over, |scope| {
                        scope.unroll(std::slice::from_ref(statement), place, visit)
                    })?;
                }
                _ => visit(self, statement)?,
            }
        }
        Ok(())
    }

    fn decided(&mut self, condition: &Expression) -> Option<bool> {
        let term = self
            .follows_index(condition)
            .then(|| self.term(condition, Place::Theta))?;
        self.decide(condition, &term.ok()?)
    }

    /// Outside `step`, `v[stim] ~ …` stands once for each level of `stim`.
    fn implied_loop(&self, statement: &Statement, place: Place) -> Option<Loop> {
        let (target, _) = statement.setting().filter(|_| place != Place::Step)?;
        let axes = self.axes(&target.name);
        target
            .indices
            .iter()
            .enumerate()
            .find_map(|(at, index)| match &index.form {
                Form::Name(name)
                    if self.is_held(&name.text)
                        && name.text != "t"
                        && !matches!(axes.get(at), Some(Axis::Count(_))) =>
                {
                    let (index, values) = (name.clone(), index.clone());
                    Some(Loop { index, values })
                }
                _ => None,
            })
    }

    /// Visits each statement that sets something, in whatever block.
    pub fn each_setting(
        &mut self,
        statements: &[Statement],
        place: Place,
        visit: &mut Visit<'_, 'a>,
    ) -> Checked<()> {
        self.unroll(statements, place, &mut |scope, statement| match statement {
            Statement::Assign(..) | Statement::Draw(..) => visit(scope, statement),
            Statement::If(_, then, otherwise) => {
                scope.each_setting(then, place, visit)?;
                scope.each_setting(otherwise, place, visit)
            }
            Statement::Repeat(_, body) | Statement::While(.., body) | Statement::Ode(.., body) => {
                scope.each_setting(body, place, visit)
            }
            _ => Ok(()),
        })
    }

    /// Declares every variable first, since a lag may come before the statement that sets it.
    pub fn declare_variables(&mut self) -> Checked<()> {
        let parts = [
            (&self.file.start, Place::Start),
            (&self.file.step, Place::Step),
        ];
        let taken = self.arrays.clone();
        for (statements, place) in parts {
            self.each_setting(
                statements,
                place,
                &mut |scope, statement| match statement.setting() {
                    Some((target, _)) if taken.contains_key(&target.name.text) => Err(cannot_set(
                        &target.name,
                        "is an array of parameters or given columns",
                    )),
                    Some((target, value)) => scope.declare_array(target, Some(value)),
                    None => Ok(()),
                },
            )?;
        }
        for (statements, place) in parts {
            self.each_setting(statements, place, &mut |scope, statement| {
                let Some((target, _)) = statement.setting() else {
                    return Ok(());
                };
                // An index that is known only at run time declares nothing, and any other fault shows later.
                let names = scope.named_targets(target).unwrap_or_default();
                scope.require_settable(&target.name)?;
                names.iter().try_for_each(|name| scope.declare(name))
            })?;
        }
        Ok(())
    }

    fn require_settable(&self, name: &Name) -> Checked<()> {
        let what = match self.variable(&name.text) {
            _ if self.binding(&name.text).is_some() => "is a loop's index",
            _ if self.is_of_theta(&name.text) => "is a parameter",
            Some(ROW) => "counts the rows",
            Some(j) if j <= self.held => "is held at its observed values",
            _ => return Ok(()),
        };
        Err(cannot_set(name, what))
    }

    fn declare(&mut self, name: &Name) -> Checked<()> {
        if self.variable(&name.text).is_none() {
            self.add_variable(Variable {
                name: name.text.clone(),
                ..Variable::default()
            });
        }
        limits::VARIABLES.check(self.variables.len(), &name.span)
    }

    pub fn steps(&mut self, statements: &[Statement], place: Place) -> Checked<Vec<Step>> {
        let mut steps = Vec::new();
        self.unroll(statements, place, &mut |scope, statement| {
            let in_use = scope.spares.1;
            steps.extend(scope.step(statement, place)?);
            scope.spares.1 = in_use;
            Ok(())
        })?;
        Ok(steps)
    }

    /// A variable without a name, until the end of the statement in hand.
    fn spare(&mut self) -> usize {
        if self.spares.1 == self.spares.0.len() {
            let new = self.add_variable(Variable::default());
            self.spares.0.push(new);
        }
        self.spares.1 += 1;
        self.spares.0[self.spares.1 - 1]
    }

    /// Adds a step that works `term` out once, and gives what reads it.
    pub fn kept(&mut self, term: Term, span: &Span, steps: &mut Vec<Step>) -> Term {
        let spare = self.spare();
        steps.push(Step::Set(spare, term, span.clone()));
        Term::Variable(spare)
    }

    pub fn step(&mut self, statement: &Statement, place: Place) -> Checked<Vec<Step>> {
        let span = statement.span();
        match statement {
            Statement::Draw(_, _, Some([lower, _])) => Err(Fault::new(
                &lower.span,
                "only a prior can be cut",
                "to truncate a draw, draw again inside while; to censor it, use min() and max()",
            )),
            Statement::Draw(
                target,
                Expression {
                    form: Form::Call(name, arguments),
                    ..
                },
                None,
            ) if name.text == "multinomial" => {
                self.multinomial(target, (name, arguments), &span, place)
            }
            Statement::Draw(_, law, None) if !self.is_law(&law.form) => {
                self.term(law, place)?;
                let fix = "write = to set a variable to an expression";
                Err(Fault::new(&law.span, "after ~ comes a law", fix))
            }
            Statement::Assign(target, value) | Statement::Draw(target, value, None) => {
                let targets = self.targets(target, place)?;
                let terms = self.values_for(targets.len(), value, place)?;
                self.set_all(&target.name, targets, terms, &span)
            }
            Statement::If(condition, then, otherwise) => Ok(vec![Step::If(
                self.term(condition, place)?,
                self.steps(then, place)?,
                self.steps(otherwise, place)?,
                span,
            )]),
            Statement::Repeat(count, body) => {
                let (count, body) = self.repeated(count, |scope| scope.steps(body, place))?;
                Ok(vec![Step::Repeat(count, body, None)])
            }
            Statement::While(condition, most, body) => {
                self.until_false(condition, most, body, place)
            }
            Statement::Ode(_, length, body) => self.ode(length, body, span, place),
            Statement::Slope(..) => Err(Fault::new(
                &span,
                "a slope belongs in an ode",
                "put it inside ode over SPAN { }",
            )),
            Statement::Require(_) | Statement::For(..) => Err(Fault::new(
                &span,
                "`require` constrains the parameters",
                "move it to parameters",
            )),
        }
    }

    /// A function of the file's may draw too.
    fn is_law(&self, form: &Form) -> bool {
        let is_known = |name: &Name| {
            LAWS.iter().any(|law| law.0 == name.text) || self.function(&name.text).is_some()
        };
        matches!(form, Form::Call(name, _) if is_known(name))
    }

    /// All the values are worked out before any is set.
    pub fn set_all(
        &mut self,
        array: &Name,
        targets: Vec<Vec<Choice>>,
        mut terms: Vec<Term>,
        span: &Span,
    ) -> Checked<Vec<Step>> {
        let mut steps = Vec::new();
        if terms.len() > 1 {
            terms = Vec::from_iter(
                terms
                    .into_iter()
                    .map(|term| self.kept(term, span, &mut steps)),
            );
        }
        for (choices, term) in targets.iter().zip(terms) {
            match fixed_element(array, choices) {
                Some(name) => {
                    let j = self
                        .variable(&name.text)
                        .ok_or_else(|| self.unknown(&name))?;
                    self.variables[j].is_set = true;
                    steps.push(Step::Set(j, term, span.clone()));
                }
                None => self.set_chosen(array, choices, term, span, &mut steps)?,
            }
        }
        Ok(steps)
    }

    /// Sets the element that indices choose at run time. One that is out of range leaves them all undefined.
    fn set_chosen(
        &mut self,
        array: &Name,
        choices: &[Choice],
        term: Term,
        span: &Span,
        steps: &mut Vec<Step>,
    ) -> Checked<()> {
        let value = self.kept(term, span, steps);
        let mut elements = vec![(Vec::new(), Term::Number(1.0))];
        for choice in choices {
            let options = match choice {
                Choice::Fixed(label) => vec![(label.clone(), Term::Number(1.0))],
                Choice::Among(index, labels) => {
                    let index = self.kept(index.clone(), span, steps);
                    let values = labels
                        .iter()
                        .map(|own| (own.0, Term::Number(own.0)))
                        .collect();
                    let checked = self.pick(&index, values, span)?;
                    let checked = self.kept(checked, span, steps);
                    let is =
                        |value: f64| operation("==", vec![checked.clone(), Term::Number(value)]);
                    Vec::from_iter(
                        labels
                            .iter()
                            .map(|(value, label)| (label.clone(), is(*value))),
                    )
                }
            };
            let longer = |(labels, so_far): (Vec<String>, Term)| {
                Vec::from_iter(options.iter().map(|(label, is_this)| {
                    (
                        [&labels[..], std::slice::from_ref(label)].concat(),
                        operation("*", vec![so_far.clone(), is_this.clone()]),
                    )
                }))
            };
            elements = elements.into_iter().flat_map(longer).collect();
        }
        for (labels, is_chosen) in elements {
            self.lengthen(is_chosen.size(), span)?;
            if let Some(j) = self.variable(&element(array, &labels).text) {
                let term = Term::Op(
                    Op::Select,
                    vec![is_chosen, value.clone(), Term::Variable(j)],
                );
                steps.push(Step::Set(j, term, span.clone()));
            }
        }
        Ok(())
    }

    /// The count of a loop that runs within the row, and what `body` makes inside it.
    fn repeated<T>(
        &mut self,
        count: &Expression,
        body: impl FnOnce(&mut Self) -> Checked<T>,
    ) -> Checked<(usize, T)> {
        let (times, outer) = (self.count(count, &limits::REPEAT)?, self.repeats);
        self.repeats *= times.max(1);
        limits::REPEAT.check(self.repeats, &count.span)?;
        let body = body(self)?;
        self.repeats = outer;
        Ok((times, body))
    }

    /// A `repeat` whose body runs while a flag stays up.
    fn until_false(
        &mut self,
        condition: &Expression,
        most: &Expression,
        body: &[Statement],
        place: Place,
    ) -> Checked<Vec<Step>> {
        let (going, span) = (self.spare(), &condition.span);
        let (count, body) = self.repeated(most, |scope| {
            let mut holds = scope.term(condition, place)?;
            // Any other condition stays false, since nothing changes once it is.
            if holds.has(&|own| matches!(own, Term::Draw(..))) {
                holds = operation("&&", vec![Term::Variable(going), holds]);
            }
            let body = Step::If(
                Term::Variable(going),
                scope.steps(body, place)?,
                Vec::new(),
                span.clone(),
            );
            Ok(vec![Step::Set(going, holds, span.clone()), body])
        })?;
        let raise = Step::Set(going, Term::Number(1.0), span.clone());
        Ok(vec![raise, Step::Repeat(count, body, Some(going))])
    }
}

fn cannot_set(name: &Name, what: &str) -> Fault {
    let cause = format!("`{}` {what}, and cannot be set", name.text);
    Fault::new(&name.span, cause, "use another name")
}
