//! The values and the expressions of the macro processor.

use std::collections::HashMap;
use std::fmt;
use std::rc::Rc;

use super::scanner::{Checked, Scanner, Token};
use crate::language::{FUNCTIONS, Op};

/// The most tokens that are read, items that are made and bytes that are written, each counted once.
const MOST_WORK: usize = 5_000_000;
const MOST_CALLS: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Number(f64),
    Truth(bool),
    Text(Rc<str>),
    Array(Rc<[Value]>),
    Tuple(Rc<[Value]>),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let joined = |items: &[Self]| Vec::from_iter(items.iter().map(Self::to_string)).join(", ");
        match self {
            Self::Number(x) => x.fmt(f),
            Self::Truth(flag) => flag.fmt(f),
            Self::Text(text) => text.fmt(f),
            Self::Array(items) => write!(f, "[{}]", joined(items)),
            Self::Tuple(items) => write!(f, "({})", joined(items)),
        }
    }
}

impl Value {
    fn number(&self) -> Option<f64> {
        match *self {
            Self::Number(x) => Some(x),
            Self::Truth(flag) => Some(flag.into()),
            _ => None,
        }
    }

    pub fn items(&self) -> Option<&[Self]> {
        match self {
            Self::Array(items) | Self::Tuple(items) => Some(items),
            _ => None,
        }
    }

    /// Its bytes or its items, and how deeply those are nested.
    fn measure(&self) -> (usize, usize) {
        let inner = self.items().unwrap_or_default().iter().map(Self::measure);
        let own = if let Self::Text(text) = self {
            text.len()
        } else {
            1
        };
        inner.fold((own, 0), |(size, depth), inner| {
            (size + inner.0, depth.max(inner.1 + 1))
        })
    }
}

#[derive(Default)]
pub(super) struct Macros {
    pub values: HashMap<String, Value>,
    /// Each one's arguments and body.
    pub functions: HashMap<String, (Vec<String>, String)>,
    work: usize,
    calls: usize,
}

/// From the loosest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["in"],
    &[":"],
    &["|"],
    &["&"],
    &["+", "-"],
    &["*", "/"],
];

fn mistyped(scanner: &Scanner, what: &str) -> super::scanner::Fault {
    scanner.fault(
        format!("the macro processor cannot apply `{what}` to these values"),
        "check their types and sizes",
    )
}

/// `x`, or `(x, y)`.
pub(super) fn pattern(scanner: &mut Scanner) -> Checked<Vec<String>> {
    let is_tuple = scanner.takes("(");
    let mut names = vec![scanner.name()?.into()];
    while is_tuple && !scanner.takes(")") {
        scanner.expect(",")?;
        names.push(scanner.name()?.into());
    }
    Ok(names)
}

impl Macros {
    pub fn spend(&mut self, work: usize, scanner: &Scanner) -> Checked<()> {
        self.work = self.work.saturating_add(work);
        match self.work > MOST_WORK {
            true => Err(scanner.fault(
                format!("the macros take more than {MOST_WORK} steps or bytes to write out"),
                "shorten their loops",
            )),
            false => Ok(()),
        }
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.values.contains_key(name) || self.functions.contains_key(name)
    }

    pub fn bind(&mut self, names: &[String], item: &Value, scanner: &Scanner) -> Checked<()> {
        let values = match names {
            [_] => std::slice::from_ref(item),
            _ => item
                .items()
                .filter(|own| own.len() == names.len())
                .ok_or_else(|| mistyped(scanner, "in"))?,
        };
        self.values
            .extend(names.iter().cloned().zip(values.iter().cloned()));
        self.spend(1, scanner)
    }

    pub fn truth(&mut self, scanner: &mut Scanner) -> Checked<bool> {
        let value = self.expression(scanner)?.number();
        value
            .map(|x| x != 0.0)
            .ok_or_else(|| mistyped(scanner, "if"))
    }

    /// The items of `in ARRAY when CONDITION`, for each of which the `names` are bound in turn.
    pub fn selection(&mut self, names: &[String], scanner: &mut Scanner) -> Checked<Vec<Value>> {
        scanner.expect("in")?;
        let array = self.expression(scanner)?;
        let items = array.items().ok_or_else(|| mistyped(scanner, "in"))?;
        if !scanner.takes("when") {
            return Ok(items.into());
        }
        let (condition, mut kept) = (*scanner, Vec::new());
        skip_to(scanner, "]");
        for item in items {
            self.bind(names, item, scanner)?;
            kept.extend(self.truth(&mut condition.clone())?.then(|| item.clone()));
        }
        Ok(kept)
    }

    pub fn expression(&mut self, scanner: &mut Scanner) -> Checked<Value> {
        self.binding(0, scanner)
    }

    fn binding(&mut self, least: usize, scanner: &mut Scanner) -> Checked<Value> {
        scanner.enter()?;
        let mut left = self.operand(scanner)?;
        while let Some((level, sign)) = (least..LEVELS.len()).find_map(|level| {
            Some((
                level,
                *LEVELS[level].iter().find(|sign| scanner.is_at(sign))?,
            ))
        }) {
            scanner.next();
            if matches!(sign, "&&" | "||")
                && left.number().is_some_and(|x| (x != 0.0) == (sign == "||"))
            {
                // The right side may not be defined.
                skip_to(scanner, "||");
                left = Value::Truth(sign == "||");
                continue;
            }
            let right = self.binding(level + 1, scanner)?;
            left = match sign {
                ":" if scanner.takes(":") => {
                    let last = self.binding(level + 1, scanner)?;
                    self.range([left, right, last], scanner)?
                }
                ":" => self.range([left, Value::Number(1.0), right], scanner)?,
                _ => {
                    let sizes = [&left, &right].map(|own| own.measure().0);
                    self.spend(
                        if matches!(sign, "*" | "-" | "|" | "&") {
                            sizes[0].saturating_mul(sizes[1])
                        } else {
                            sizes[0] + sizes[1]
                        },
                        scanner,
                    )?;
                    binary(sign, &left, &right).ok_or_else(|| mistyped(scanner, sign))?
                }
            };
        }
        scanner.leave();
        Ok(left)
    }

    fn range(&mut self, ends: [Value; 3], scanner: &Scanner) -> Checked<Value> {
        let [Some(first), Some(step), Some(last)] = ends.map(|own| own.number()) else {
            return Err(mistyped(scanner, ":"));
        };
        let count = ((last - first) / step + 1.0 + 1e-10) as usize;
        self.spend(count, scanner)?;
        Ok(Value::Array(
            (0..count)
                .map(|i| Value::Number(first + i as f64 * step))
                .collect(),
        ))
    }

    fn operand(&mut self, scanner: &mut Scanner) -> Checked<Value> {
        self.spend(1, scanner)?;
        if let Token::Sign(sign @ ("-" | "+" | "!")) = scanner.peek() {
            scanner.next();
            let x = self
                .binding(LEVELS.len(), scanner)?
                .number()
                .ok_or_else(|| mistyped(scanner, sign))?;
            return Ok(if sign == "!" {
                Value::Truth(x == 0.0)
            } else {
                Value::Number(if sign == "-" { 0.0 - x } else { x })
            });
        }
        let mut value = self.primary(scanner)?;
        while scanner.takes("[") {
            let index = self.expression(scanner)?;
            self.spend(index.measure().0.saturating_mul(value.measure().0), scanner)?;
            value = indexed(&value, &index).ok_or_else(|| mistyped(scanner, "[]"))?;
            scanner.expect("]")?;
        }
        if scanner.takes("^") {
            let power = self.binding(LEVELS.len(), scanner)?;
            value = binary("^", &value, &power).ok_or_else(|| mistyped(scanner, "^"))?;
        }
        let (size, depth) = value.measure();
        self.spend(
            if depth > MOST_CALLS {
                usize::MAX
            } else {
                size / 16
            },
            scanner,
        )?;
        Ok(value)
    }

    fn list(&mut self, closing: &str, scanner: &mut Scanner) -> Checked<Vec<Value>> {
        let mut items = Vec::new();
        while !scanner.takes(closing) {
            items.push(self.expression(scanner)?);
            self.spend(items[items.len() - 1].measure().0, scanner)?;
            if !scanner.is_at(closing) {
                scanner.expect(",")?;
            }
        }
        Ok(items)
    }

    fn primary(&mut self, scanner: &mut Scanner) -> Checked<Value> {
        let before = *scanner;
        Ok(match scanner.next() {
            Token::Number(x) => Value::Number(x),
            Token::Text(text) => Value::Text(text.into()),
            Token::Name(word @ ("true" | "false")) => Value::Truth(word == "true"),
            Token::Name("defined") if scanner.takes("(") => {
                let is_defined = self.is_defined(scanner.name()?);
                scanner.expect(")").map(|()| Value::Truth(is_defined))?
            }
            Token::Name(name) if scanner.takes("(") => {
                let arguments = self.list(")", scanner)?;
                self.call(name, &arguments, &before)?
            }
            Token::Name(name) => {
                let unknown = || {
                    before.fault(
                        format!("the macro variable `{name}` is not defined"),
                        format!("add @#define {name} = …"),
                    )
                };
                self.values.get(name).cloned().ok_or_else(unknown)?
            }
            Token::Sign("(")
                if let Token::Name(kind @ ("string" | "real" | "bool")) = scanner.peek() =>
            {
                scanner.next();
                scanner.expect(")")?;
                let value = self.binding(LEVELS.len(), scanner)?;
                let number = value.number().or_else(|| value.to_string().parse().ok());
                match kind {
                    "string" => Value::Text(value.to_string().into()),
                    "real" => number
                        .map(Value::Number)
                        .ok_or_else(|| mistyped(scanner, kind))?,
                    _ => number
                        .map(|x| Value::Truth(x != 0.0))
                        .ok_or_else(|| mistyped(scanner, kind))?,
                }
            }
            Token::Sign("(") => match self.list(")", scanner)? {
                one if one.len() == 1 => one[0].clone(),
                items => Value::Tuple(items.into()),
            },
            Token::Sign("[") => Value::Array(self.array(scanner)?.into()),
            _ => return Err(before.unexpected("a macro's value")),
        })
    }

    /// The rest of `[a, b]`, `[x in A when c]` or `[f(x) for x in A]`.
    fn array(&mut self, scanner: &mut Scanner) -> Checked<Vec<Value>> {
        let (start, mut mapping, mut filter) = (*scanner, *scanner, *scanner);
        self.spend(
            skip_to(&mut mapping, "for") + skip_to(&mut filter, "when"),
            scanner,
        )?;
        let is_mapped = mapping.takes("for");
        if !is_mapped && !filter.is_at("when") {
            return self.list("]", scanner);
        }
        *scanner = if is_mapped { mapping } else { start };
        let (names, outer) = (pattern(scanner)?, self.values.clone());
        self.spend(outer.len(), scanner)?;
        let mut items = self.selection(&names, scanner)?;
        for item in items.iter_mut().filter(|_| is_mapped) {
            self.bind(&names, item, scanner)?;
            *item = self.expression(&mut start.clone())?;
            self.spend(item.measure().0, scanner)?;
        }
        self.values = outer;
        scanner.expect("]").map(|()| items)
    }

    fn call(&mut self, name: &str, arguments: &[Value], scanner: &Scanner) -> Checked<Value> {
        let Some((names, body)) = self.functions.get(name).cloned() else {
            return built_in(name, arguments).ok_or_else(|| mistyped(scanner, name));
        };
        if names.len() != arguments.len() || self.calls == MOST_CALLS {
            return Err(mistyped(scanner, name));
        }
        let outer = self.values.clone();
        self.spend(outer.len(), scanner)?;
        self.values
            .extend(names.into_iter().zip(arguments.iter().cloned()));
        self.calls += 1;
        let mut inner = Scanner::new(&body).within(scanner);
        let value = self.expression(&mut inner);
        (self.values, self.calls) = (outer, self.calls - 1);
        value
    }
}

/// Goes on to `word`, or to the end of the brackets or the item in hand, and says over how many tokens.
fn skip_to(scanner: &mut Scanner, word: &str) -> usize {
    let (mut depth, mut count) = (0, 0);
    loop {
        match scanner.peek() {
            Token::End => return count,
            Token::Sign(")" | "]" | "," | "}") if depth == 0 => return count,
            _ if depth == 0 && scanner.is_at(word) => return count,
            Token::Sign("(" | "[") => depth += 1,
            Token::Sign(")" | "]") => depth -= 1,
            _ => {}
        }
        scanner.next();
        count += 1;
    }
}

fn binary(sign: &str, left: &Value, right: &Value) -> Option<Value> {
    use Value::{Array, Number, Text, Truth, Tuple};
    let order = match (left, right) {
        (Text(a), Text(b)) => Some(a.cmp(b)),
        _ => left
            .number()
            .zip(right.number())
            .and_then(|(a, b)| a.partial_cmp(&b)),
    };
    let parts = |own: &Value| {
        if let Tuple(items) = own {
            items.to_vec()
        } else {
            vec![own.clone()]
        }
    };
    Some(match (sign, left, right) {
        ("==" | "!=", ..) => {
            Truth(order.map_or(left == right, |own| own.is_eq()) == (sign == "=="))
        }
        ("<", ..) => Truth(order?.is_lt()),
        (">", ..) => Truth(order?.is_gt()),
        ("<=", ..) => Truth(order?.is_le()),
        (">=", ..) => Truth(order?.is_ge()),
        ("in", ..) => Truth(right.items()?.contains(left)),
        ("&&" | "||", ..) => Truth(left.number().and(right.number())? != 0.0),
        ("+", Text(a), Text(b)) => Text(format!("{a}{b}").into()),
        ("+", Array(a), Array(b)) => Array(a.iter().chain(b.iter()).cloned().collect()),
        ("-" | "&", Array(a), Array(b)) => Array(
            a.iter()
                .filter(|own| b.contains(own) == (sign == "&"))
                .cloned()
                .collect(),
        ),
        ("|", Array(a), Array(b)) => Array(
            a.iter()
                .chain(b.iter().filter(|own| !a.contains(own)))
                .cloned()
                .collect(),
        ),
        ("*", Array(a), Array(b)) => Array(
            a.iter()
                .flat_map(|a| {
                    b.iter()
                        .map(move |b| Tuple([parts(a), parts(b)].concat().into()))
                })
                .collect(),
        ),
        _ => {
            let ops = [
                ("+", Op::Add),
                ("-", Op::Subtract),
                ("*", Op::Multiply),
                ("/", Op::Divide),
                ("^", Op::Power),
            ];
            Number(
                ops.iter()
                    .find(|own| own.0 == sign)?
                    .1
                    .of(&[left.number()?, right.number()?]),
            )
        }
    })
}

fn indexed(value: &Value, index: &Value) -> Option<Value> {
    let place = |own: &Value| (own.number().filter(|x| x.fract() == 0.0)? as usize).checked_sub(1);
    let places = index
        .items()
        .unwrap_or(std::slice::from_ref(index))
        .iter()
        .map(place);
    match (value, index) {
        (Value::Text(text), _) => Some(Value::Text(
            places
                .map(|at| text.chars().nth(at?))
                .collect::<Option<String>>()?
                .into(),
        )),
        (_, Value::Array(_)) => places
            .map(|at| value.items()?.get(at?).cloned())
            .collect::<Option<_>>()
            .map(Value::Array),
        _ => value.items()?.get(place(index)?).cloned(),
    }
}

fn built_in(name: &str, arguments: &[Value]) -> Option<Value> {
    let length = |own: &Value| {
        if let Value::Text(text) = own {
            Some(text.chars().count())
        } else {
            Some(own.items()?.len())
        }
    };
    Some(match (name, arguments) {
        ("length", [own]) => Value::Number(length(own)? as f64),
        ("isempty", [own]) => Value::Truth(length(own)? == 0),
        ("isarray", [own]) => Value::Truth(matches!(own, Value::Array(_))),
        ("isstring", [own]) => Value::Truth(matches!(own, Value::Text(_))),
        ("isreal", [own]) => Value::Truth(matches!(own, Value::Number(_))),
        ("sum", [own]) => Value::Number(
            own.items()?
                .iter()
                .map(Value::number)
                .sum::<Option<f64>>()?,
        ),
        ("trunc", [own]) => Value::Number(own.number()?.trunc()),
        ("mod", [a, b]) => Value::Number(a.number()? % b.number()?),
        _ => {
            let &(_, op) = FUNCTIONS
                .iter()
                .find(|own| own.0 == name && own.1.arity() == arguments.len())?;
            Value::Number(
                op.of(&arguments
                    .iter()
                    .map(Value::number)
                    .collect::<Option<Vec<_>>>()?),
            )
        }
    })
}
