//! From tokens to the parts and statements of a file.

use super::fault::{Checked, Fault, Span, suggest};
use super::limits;
use super::syntax::{Expression, File, Form, Function, Name, Statement, Target};
use super::token::{Kind, Token};

const PARTS: [&str; 14] = [
    "parameters",
    "start",
    "step",
    "observe",
    "given",
    "panel",
    "burn",
    "rows",
    "statistics",
    "derived",
    "function",
    "levels",
    "time",
    "history",
];
const REQUIRED: [(&str, &str); 3] = [
    ("parameters", "add, say, parameters { mu ~ normal(0, 1) }"),
    ("step", "add, say, step { y ~ normal(mu, 1) }"),
    ("observe", "name the data's columns, as in observe y"),
];

pub(super) struct Parser<'a> {
    tokens: &'a [Token],
    at: usize,
    nesting: usize,
}

pub(super) fn parse(tokens: &[Token]) -> Checked<File> {
    let mut parser = Parser {
        tokens,
        at: 0,
        nesting: 0,
    };
    let mut file = File::default();
    let mut seen: Vec<String> = Vec::new();
    while parser.skip_stops() != &Kind::End {
        let part = parser.name("a part of the model, such as `step`")?;
        if seen.contains(&part.text) && !matches!(part.text.as_str(), "function" | "levels") {
            return Err(Fault::new(
                &part.span,
                format!("`{}` is given twice", part.text),
                "join the two",
            ));
        }
        parser.part(&part, &mut file)?;
        seen.push(part.text);
    }
    match REQUIRED
        .iter()
        .find(|(part, _)| !seen.iter().any(|other| other == part))
    {
        Some((part, fix)) => Err(Fault::new(
            parser.span(),
            format!("the model has no `{part}`"),
            *fix,
        )),
        None => Ok(file),
    }
}

impl<'a> Parser<'a> {
    /// The token so many places on. The last one repeats.
    pub fn ahead(&self, places: usize) -> &'a Token {
        &self.tokens[(self.at + places).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> &'a Kind {
        &self.ahead(0).kind
    }

    pub fn span(&self) -> &'a Span {
        &self.ahead(0).span
    }

    /// Where the last token that was taken ends.
    pub fn end(&self) -> usize {
        self.tokens[self.at.clamp(1, self.tokens.len()) - 1]
            .span
            .end
    }

    pub fn advance(&mut self) {
        self.at += 1;
    }

    /// Takes the next token if it is this sign or word.
    pub fn takes(&mut self, wanted: &str) -> bool {
        let is_next = match self.peek() {
            Kind::Sign(sign) => *sign == wanted,
            Kind::Name(word) => word == wanted,
            _ => false,
        };
        self.at += usize::from(is_next);
        is_next
    }

    pub fn expect(&mut self, sign: &str) -> Checked<()> {
        if self.takes(sign) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{sign}`")))
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Fault {
        let follows_value = matches!(
            self.tokens[self.at.clamp(1, self.tokens.len()) - 1].kind,
            Kind::Number(_) | Kind::Sign(")" | "]")
        );
        let (found, fix) = match self.peek() {
            Kind::Sign("=") => (
                "`=`".into(),
                "write == to compare; a single = sets a variable".into(),
            ),
            Kind::Name(_) | Kind::Number(_) | Kind::Sign("(") if follows_value => (
                "another value".into(),
                "put an operator between the two, such as * to multiply".into(),
            ),
            Kind::Name(name) | Kind::Text(name) => {
                (format!("`{name}`"), format!("write {wanted} here"))
            }
            Kind::Number(value) => (format!("`{value}`"), format!("write {wanted} here")),
            Kind::Sign(sign) => (format!("`{sign}`"), format!("write {wanted} here")),
            Kind::Stop => (
                "the end of the statement".into(),
                format!("write {wanted} here"),
            ),
            Kind::End => ("the end of the file".into(), format!("write {wanted} here")),
        };
        Fault::new(
            self.span(),
            format!("expected {wanted}, and found {found}"),
            fix,
        )
    }

    /// Runs `inner` one level further in.
    pub fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.nesting += 1;
        limits::NESTING.check(self.nesting, self.span())?;
        let parsed = inner(self);
        self.nesting -= 1;
        parsed
    }

    fn skip_stops(&mut self) -> &'a Kind {
        while self.peek() == &Kind::Stop {
            self.advance();
        }
        self.peek()
    }

    pub fn name(&mut self, wanted: &str) -> Checked<Name> {
        let Kind::Name(text) = self.peek() else {
            return Err(self.unexpected(wanted));
        };
        let name = Name {
            text: text.clone(),
            span: self.span().clone(),
        };
        self.advance();
        Ok(name)
    }

    /// Items with commas between them, up to the end of the statement.
    fn several<T>(&mut self, item: impl Fn(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.takes(",") {
            items.push(item(self)?);
        }
        self.end_statement().map(|()| items)
    }

    fn column(&mut self) -> Checked<Target> {
        self.target("a column's name")
    }

    fn target(&mut self, wanted: &str) -> Checked<Target> {
        let (name, indices) = (self.name(wanted)?, self.indices()?);
        let span = name.span.start..self.end();
        Ok(Target {
            name,
            indices,
            span,
        })
    }

    fn level(&mut self) -> Checked<String> {
        let sign = if self.takes("-") { -1.0 } else { 1.0 };
        let level = match self.peek() {
            Kind::Number(value) => (sign * value).to_string(),
            Kind::Text(text) | Kind::Name(text) if sign > 0.0 => text.clone(),
            _ => return Err(self.unexpected("a level in quotes")),
        };
        self.advance();
        Ok(level)
    }

    fn function(&mut self, others: &[Function]) -> Checked<Function> {
        let name = self.name("the function's name")?;
        self.expect("(")?;
        let mut arguments: Vec<Name> = Vec::new();
        while !self.takes(")") {
            arguments.push(self.name("an argument's name")?);
            if self.peek() != &Kind::Sign(")") {
                self.expect(",")?;
            }
        }
        let is_repeated = |at: usize| {
            arguments[..at]
                .iter()
                .any(|own| own.text == arguments[at].text)
        };
        if others.iter().any(|own| own.name.text == name.text)
            || (0..arguments.len()).any(is_repeated)
        {
            let cause = format!("`{}`, or one of its arguments, is named twice", name.text);
            return Err(Fault::new(&name.span, cause, "give each its own name"));
        }
        self.expect("=")?;
        let body = self.expression()?;
        self.end_statement()?;
        Ok(Function {
            name,
            arguments,
            body,
        })
    }

    fn part(&mut self, part: &Name, file: &mut File) -> Checked<()> {
        match part.text.as_str() {
            "parameters" => file.parameters = self.block()?,
            "start" => file.start = self.block()?,
            "step" => file.step = self.block()?,
            "statistics" => file.statistics = self.block()?,
            "derived" => file.derived = self.block()?,
            "observe" => file.observe = self.several(Self::column)?,
            "given" => file.given = self.several(Self::column)?,
            "panel" => file.panel = self.several(|own| own.name("a column's name"))?,
            "burn" => file.burn = Some(self.expression()?),
            "rows" => file.rows = Some(self.expression()?),
            "history" => file.history = Some(self.expression()?),
            "time" => {
                file.time = Some(self.name("a column's name")?);
                file.every = self.takes("every").then(|| self.expression()).transpose()?;
            }
            "function" => {
                let function = self.function(&file.functions)?;
                file.functions.push(function);
            }
            "levels" => {
                let column = self.name("a column's name")?;
                self.expect("=")?;
                file.levels.push((column, self.several(Self::level)?));
            }
            other => {
                let fix = suggest(other, PARTS, &format!("use one of {}", PARTS.join(", ")));
                return Err(Fault::new(
                    &part.span,
                    format!("`{other}` is not a part of a model"),
                    fix,
                ));
            }
        }
        Ok(())
    }

    fn block(&mut self) -> Checked<Vec<Statement>> {
        self.skip_stops();
        let opening = self.span();
        self.expect("{")?;
        let mut statements = Vec::new();
        while self.skip_stops() != &Kind::Sign("}") {
            if self.peek() == &Kind::End {
                return Err(Fault::new(
                    opening,
                    "this block is never closed",
                    "end it with }",
                ));
            }
            statements.push(self.nested(Self::statement)?);
        }
        self.advance();
        Ok(statements)
    }

    fn end_statement(&self) -> Checked<()> {
        match self.peek() {
            Kind::Stop | Kind::End | Kind::Sign("}") => Ok(()),
            _ => Err(self.unexpected("the end of the statement")),
        }
    }

    fn statement(&mut self) -> Checked<Statement> {
        if self.takes("if") {
            return self.branches();
        }
        if self.takes("repeat") {
            return Ok(Statement::Repeat(self.expression()?, self.block()?));
        }
        // These words are names wherever a name could stand.
        let start = self.span().start;
        let is_name = matches!(
            self.ahead(1).kind,
            Kind::Sign("=" | "~" | "[" | "+=" | "-=" | "*=" | "/=" | "'")
        );
        if !is_name && self.takes("for") {
            return Ok(Statement::For(self.heading_of_loop()?, self.block()?));
        }
        if !is_name && self.takes("while") {
            let condition = self.expression()?;
            if !(self.takes("at") && self.takes("most")) {
                return Err(Fault::new(
                    self.span(),
                    "a while needs a limit",
                    "write, say, while x < 1 at most 400 { }",
                ));
            }
            return Ok(Statement::While(
                condition,
                self.expression()?,
                self.block()?,
            ));
        }
        if !is_name && self.takes("ode") {
            self.expect("over")?;
            let span = self.expression()?;
            return Ok(Statement::Ode(start..self.end(), span, self.block()?));
        }
        let statement = if self.takes("require") {
            Statement::Require(self.expression()?)
        } else {
            self.assignment()?
        };
        self.end_statement()?;
        Ok(statement)
    }

    fn branches(&mut self) -> Checked<Statement> {
        let condition = self.expression()?;
        let then = self.block()?;
        self.skip_stops();
        let otherwise = if !self.takes("else") {
            Vec::new()
        } else if self.takes("if") {
            vec![self.nested(Self::branches)?]
        } else {
            self.block()?
        };
        Ok(Statement::If(condition, then, otherwise))
    }

    fn assignment(&mut self) -> Checked<Statement> {
        if let Kind::Sign("+" | "-" | "*" | "/") = self.peek() {
            let fix = "to go on with a statement, end the line before with the operator";
            return Err(Fault::new(
                self.span(),
                "a statement cannot start with an operator",
                fix,
            ));
        }
        let mut target = self.target("a statement, such as `x = 1`")?;
        if self.takes("'") {
            target.indices.extend(self.indices()?);
            self.expect("=")?;
            return Ok(Statement::Slope(target, self.expression()?));
        }
        if self.takes("=") {
            return Ok(Statement::Assign(target, self.expression()?));
        }
        if let Kind::Sign(sign @ ("+=" | "-=" | "*=" | "/=")) = *self.peek() {
            let before = self.reading(&target)?;
            self.advance();
            let form = Form::Operation(&sign[..1], vec![before, self.expression()?]);
            let value = self.finish(form, target.span.start)?;
            return Ok(Statement::Assign(target, value));
        }
        let name = &target.name;
        if !self.takes("~") {
            if PARTS.contains(&name.text.as_str()) {
                return Err(Fault::new(
                    &name.span,
                    format!("`{}` cannot stand inside a block", name.text),
                    "close the block before it with }",
                ));
            }
            return Err(self.unexpected("`=` or `~`"));
        }
        let law = self.expression()?;
        let mut bounds = None;
        if self.takes("in") {
            let closing = if self.takes("[") {
                "]"
            } else {
                self.expect("(").map(|()| ")")?
            };
            let lower = self.expression()?;
            self.expect(",")?;
            bounds = Some([lower, self.expression()?]);
            self.expect(closing)?;
        }
        Ok(Statement::Draw(target, law, bounds))
    }

    /// The expression that reads the target just taken.
    fn reading(
        &self,
        Target {
            name,
            indices,
            span,
        }: &Target,
    ) -> Checked<Expression> {
        let form = match indices[..] {
            [] => Form::Name(name.clone()),
            _ => Form::Index(name.clone(), indices.clone()),
        };
        self.finish(form, span.start)
    }
}
