//! Arrays. Each element is a parameter or a variable of its own, named as in `A[1,2]`.

use super::fault::{Checked, Fault, Span};
use super::limits;
use super::op::Op;
use super::scope::{Axis, Place, Scope};
use super::syntax::{Expression, Form, Name, Target};
use super::tree::Term;

/// What one index selects.
#[derive(Clone)]
pub(super) enum Choice {
    Fixed(String),
    /// A term that is known only at run time, with the label for each value that it may take.
    Among(Term, Vec<(f64, String)>),
}

pub(super) fn element(array: &Name, labels: &[String]) -> Name {
    let text = match labels {
        [] => array.text.clone(),
        _ => format!("{}[{}]", array.text, labels.join(",")),
    };
    let span = array.span.clone();
    Name { text, span }
}

/// The sizes of a list, and of the lists in it.
fn shape(list: &Expression) -> Checked<Vec<usize>> {
    let Form::List(items) = &list.form else {
        return Ok(Vec::new());
    };
    let inner = shape(&items[0])?;
    for item in &items[1..] {
        if shape(item)? != inner {
            let cause = "this row's length is not that of the first";
            return Err(Fault::new(&item.span, cause, "give rows of one length"));
        }
    }
    Ok([vec![items.len()], inner].concat())
}

impl Scope<'_> {
    /// Makes an array, or a larger one, for what a statement sets. Indices that are not constant say nothing of its size.
    pub fn declare_array(&mut self, target: &Target, value: Option<&Expression>) -> Checked<()> {
        let mut axes = Vec::new();
        for index in &target.indices {
            let last = match &index.form {
                Form::Range(ends) => self.range(ends)?.last().copied(),
                _ if let Some(category) = self.bound_category(index) => {
                    axes.push(Axis::Levels(category));
                    continue;
                }
                _ => self.constant(index).ok(),
            };
            match last.filter(|&last| last >= 1.0) {
                Some(last) => axes.push(Axis::Count(last as usize)),
                None => break,
            }
        }
        let is_sized =
            axes.len() == target.indices.len() || self.is_present(&target.indices[axes.len()..]);
        let is_whole = target
            .indices
            .iter()
            .all(|own| !matches!(own.form, Form::Range(_)));
        if let Some(list) = value.filter(|_| is_whole) {
            axes.extend(shape(list)?.into_iter().map(Axis::Count));
        }
        if axes.is_empty() || !is_sized {
            return Ok(());
        }
        let known = self.arrays.get(&target.name.text).unwrap_or(&axes);
        if known.len() != axes.len() {
            return Err(self.wrong_rank(&target.name, known.len()));
        }
        let axes = Vec::from_iter(known.iter().zip(&axes).map(|pair| match pair {
            (&Axis::Count(a), &Axis::Count(b)) => Axis::Count(a.max(b)),
            (&known, _) => known,
        }));
        let sizes = axes.iter().map(|&axis| match axis {
            Axis::Count(size) => size,
            Axis::Levels(category) => self.categories[category].levels.len(),
        });
        limits::RANGE.check(sizes.clone().max().unwrap_or(0), &target.span)?;
        limits::ELEMENTS.check(sizes.fold(1, usize::saturating_mul), &target.span)?;
        self.arrays.insert(target.name.text.clone(), axes);
        Ok(())
    }

    fn bound_category(&self, index: &Expression) -> Option<usize> {
        self.category_of(index)
            .filter(|_| self.follows_index(index))
    }

    /// Whether these last indices are just `[t]`.
    fn is_present(&self, indices: &[Expression]) -> bool {
        matches!(indices, [Expression { form: Form::Name(name), .. }] if name.text == "t")
    }

    fn wrong_rank(&self, name: &Name, rank: usize) -> Fault {
        let indices = ["i", "j", "k", "l"].into_iter().cycle().take(rank);
        let (text, indices) = (&name.text, Vec::from_iter(indices).join(", "));
        Fault::new(
            &name.span,
            format!("`{text}` is an array, and this is not one of its elements"),
            format!("write {text}[{indices}], and its lag as {text}[{indices}][-1]"),
        )
    }

    /// None for a name that is no array, or that a loop or a function has bound.
    pub fn axes(&self, name: &Name) -> Vec<Axis> {
        let axes = self.arrays.get(&name.text);
        let axes = axes.filter(|_| self.binding(&name.text).is_none());
        axes.cloned().unwrap_or_default()
    }

    /// The value and the label of each place along an axis.
    fn labels(&self, axis: Axis) -> Vec<(f64, String)> {
        match axis {
            Axis::Count(size) => (1..=size).map(|i| (i as f64, i.to_string())).collect(),
            Axis::Levels(category) => {
                let levels = self.categories[category].levels.iter();
                levels.map(|own| (own.value, own.name.clone())).collect()
            }
        }
    }

    /// The elements that some `indices` select, the last index moving fastest. An index that is left out selects all.
    pub fn select(
        &mut self,
        name: &Name,
        indices: &[Expression],
        place: Place,
    ) -> Checked<Vec<Vec<Choice>>> {
        let mut all = vec![Vec::new()];
        for (at, axis) in self.axes(name).into_iter().enumerate() {
            let choices = match indices.get(at) {
                None => {
                    Vec::from_iter((self.labels(axis).into_iter()).map(|own| Choice::Fixed(own.1)))
                }
                Some(index) if let Form::Range(ends) = &index.form => {
                    let values = self.range(ends)?.into_iter();
                    let each = values.map(|value| self.fixed(name, axis, value, &index.span));
                    each.collect::<Checked<_>>()?
                }
                Some(index) => vec![self.choice(name, axis, index, place)?],
            };
            self.lengthen(all.len() * choices.len(), &name.span)?;
            let longer = |start: &Vec<Choice>| {
                Vec::from_iter(
                    (choices.iter()).map(|own| [&start[..], std::slice::from_ref(own)].concat()),
                )
            };
            all = all.iter().flat_map(longer).collect();
        }
        Ok(all)
    }

    fn fixed(&mut self, name: &Name, axis: Axis, value: f64, span: &Span) -> Checked<Choice> {
        match axis {
            Axis::Count(size) if value.fract() == 0.0 && (1.0..=size as f64).contains(&value) => {
                Ok(Choice::Fixed(value.to_string()))
            }
            Axis::Count(size) => Err(Fault::new(
                span,
                format!("`{}` has no element {value}", name.text),
                format!("use an index from 1 to {size}; an element's lag is written x[i][-1]"),
            )),
            Axis::Levels(category) => self.named_level(category, &value.to_string(), span),
        }
    }

    fn named_level(&mut self, category: usize, name: &str, span: &Span) -> Checked<Choice> {
        let level = self.level(category, name, span)?;
        Ok(Choice::Fixed(
            self.categories[category].levels[level].name.clone(),
        ))
    }

    fn choice(
        &mut self,
        name: &Name,
        axis: Axis,
        index: &Expression,
        place: Place,
    ) -> Checked<Choice> {
        let span = &index.span;
        if let Axis::Levels(category) = axis {
            match &index.form {
                Form::Text(text) => return self.named_level(category, text, span),
                Form::Name(own) if !self.is_known(&own.text) && !self.is_held(&own.text) => {
                    return self.named_level(category, &own.text, span);
                }
                _ if let Some(other) = self.open_category(index) => {
                    return self.matching_levels([category, other], index, place);
                }
                _ => {}
            }
        }
        let term = self.term(index, place)?;
        if let Some(value) = self.settle(&term) {
            return self.fixed(name, axis, value, span);
        }
        if let (&Term::Variable(j), Axis::Count(size)) = (&term, axis) {
            let least = self.variables[j].indexes.get_or_insert(size);
            *least = size.min(*least);
        }
        Ok(Choice::Among(term, self.labels(axis)))
    }

    /// An array over one column's levels takes another's by their names, as a team's does at home and away.
    fn matching_levels(
        &mut self,
        [own, other]: [usize; 2],
        index: &Expression,
        place: Place,
    ) -> Checked<Choice> {
        let term = self.value(index, place)?;
        let mut labels = self.labels(Axis::Levels(other));
        let value = self.settle(&term);
        labels.retain(|label| value.is_none_or(|value| value == label.0));
        for (_, label) in labels.iter_mut().filter(|_| own != other) {
            let level = self.level(own, label, &index.span)?;
            label.clone_from(&self.categories[own].levels[level].name);
        }
        Ok(match (value, labels.first()) {
            (Some(_), Some((_, label))) => Choice::Fixed(label.clone()),
            _ => Choice::Among(term, labels),
        })
    }

    /// The one of `options` whose value `index` has. It is undefined if there is none.
    pub fn pick(&mut self, index: &Term, options: Vec<(f64, Term)>, span: &Span) -> Checked<Term> {
        let mut picked = Term::Number(f64::NAN);
        for (value, term) in options.into_iter().rev() {
            let is_this = Term::Op(
                Op::Equal,
                vec![self.again(index, span)?, Term::Number(value)],
            );
            picked = Term::Op(Op::Select, vec![is_this, term, picked]);
        }
        Ok(picked)
    }

    /// The element at `labels` and then `choices`, perhaps at a `lag`.
    fn read(
        &mut self,
        array: &Name,
        (labels, choices): (&[String], &[Choice]),
        lag: Option<&Expression>,
        place: Place,
    ) -> Checked<Term> {
        let further = |label: &String| [labels, std::slice::from_ref(label)].concat();
        match choices.split_first() {
            None => {
                self.lengthen(1, &array.span)?;
                let name = element(array, labels);
                match lag {
                    Some(lag) => self.lag(&name, lag, place),
                    None => self.name(&name, place),
                }
            }
            Some((Choice::Fixed(label), rest)) => {
                self.read(array, (&further(label), rest), lag, place)
            }
            Some((Choice::Among(index, all), rest)) => {
                let mut options = Vec::new();
                for (value, label) in all {
                    let labels = further(label);
                    // An array may start at 2, or be a triangle.
                    if !rest.is_empty() || self.is_known(&element(array, &labels).text) {
                        options.push((*value, self.read(array, (&labels, rest), lag, place)?));
                    }
                }
                self.pick(index, options, &array.span)
            }
        }
    }

    /// Each value of a list, an array or a slice. Any other expression has `None`.
    pub fn list(&mut self, expression: &Expression, place: Place) -> Checked<Option<Vec<Term>>> {
        if let Form::List(items) = &expression.form {
            return self.flattened(items, place).map(Some);
        }
        let Some((name, indices)) = expression.form.indexed() else {
            return Ok(None);
        };
        let rank = self.axes(name).len();
        let is_range = |index: &Expression| matches!(index.form, Form::Range(_));
        if rank == 0 || (indices.len() >= rank && !indices.iter().any(is_range)) {
            return Ok(None);
        }
        self.elements(name, indices, place).map(Some)
    }

    /// The values of `items`, with those of each list among them.
    pub fn flattened<'e>(
        &mut self,
        items: impl IntoIterator<Item = &'e Expression>,
        place: Place,
    ) -> Checked<Vec<Term>> {
        let mut terms = Vec::new();
        for item in items {
            match self.list(item, place)? {
                Some(own) => terms.extend(own),
                None => terms.push(self.term(item, place)?),
            }
            limits::ELEMENTS.check(terms.len(), &item.span)?;
        }
        Ok(terms)
    }

    fn elements(
        &mut self,
        name: &Name,
        indices: &[Expression],
        place: Place,
    ) -> Checked<Vec<Term>> {
        let rank = self.axes(name).len();
        if indices.len() > rank + 1 {
            return Err(match rank {
                0 => Fault::new(
                    &name.span,
                    format!("`{}` is not an array", name.text),
                    "set its elements first",
                ),
                _ => self.wrong_rank(name, rank),
            });
        }
        let selected = self.select(name, indices, place)?;
        let each = selected.iter();
        each.map(|choices| self.read(name, (&[], choices), indices.get(rank), place))
            .collect()
    }

    /// That of `x` or `x[…]`, which must be one.
    pub fn value(&mut self, expression: &Expression, place: Place) -> Checked<Term> {
        let Some((name, indices)) = expression.form.indexed() else {
            return self.term(expression, place);
        };
        let rank = self.axes(name).len();
        match <[Term; 1]>::try_from(self.elements(name, indices, place)?) {
            Ok([term]) if indices.len() >= rank => Ok(term),
            _ => Err(self.wrong_rank(name, rank)),
        }
    }

    /// The elements that a statement sets.
    pub fn targets(&mut self, target: &Target, place: Place) -> Checked<Vec<Vec<Choice>>> {
        let Target { name, indices, .. } = target;
        for index in indices {
            if matches!(&index.form, Form::Range(ends) if self.range(ends)?.is_empty()) {
                return Ok(Vec::new());
            }
        }
        let rank = self.axes(name).len();
        if indices.len() > rank && !self.is_present(&indices[rank..]) {
            let offset = self.offset(name, &indices[rank], place).ok();
            let (cause, fix) = match offset.and_then(|offset| self.settle(&offset)) {
                Some(0.0) if indices.len() == rank + 1 => return self.select(name, indices, place),
                Some(..0.0) => (
                    "the past cannot be set",
                    format!("set `{}` in start", name.text),
                ),
                _ => (
                    "this array's size is not known",
                    format!("first set all its elements, as in {}[1:3] = 0", name.text),
                ),
            };
            return Err(Fault::new(&target.span, cause, fix));
        }
        self.select(name, indices, place)
    }

    /// The same, where every index must be constant.
    pub fn named_targets(&mut self, target: &Target) -> Checked<Vec<Name>> {
        let all = self.targets(target, Place::Prior)?;
        Ok(Vec::from_iter(all.iter().filter_map(|choices| {
            fixed_element(&target.name, choices)
        })))
    }

    /// A term for each of so many targets: those of a list, or one expression anew for each.
    pub fn values_for(
        &mut self,
        count: usize,
        value: &Expression,
        place: Place,
    ) -> Checked<Vec<Term>> {
        match self.list(value, place)? {
            Some(terms) if terms.len() == count => Ok(terms),
            Some(terms) => Err(Fault::new(
                &value.span,
                format!("these are {} values, and {count} are set", terms.len()),
                "give as many on both sides, as in x[1:3] = y[1:3]",
            )),
            None => (0..count).map(|_| self.term(value, place)).collect(),
        }
    }
}

/// `None` if an index is known only at run time.
pub(super) fn fixed_element(array: &Name, choices: &[Choice]) -> Option<Name> {
    let labels = choices.iter().map(|choice| match choice {
        Choice::Fixed(label) => Some(label.clone()),
        Choice::Among(..) => None,
    });
    Some(element(array, &labels.collect::<Option<Vec<_>>>()?))
}
