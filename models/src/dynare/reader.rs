//! A file's statements, in order. What cannot change the answer is skipped, and anything else that is not read is refused.

use std::collections::HashMap;

use super::file::{File, Kind};
use super::macros::Folder;
use super::matlab::{Branch, INTERNALS};
use super::scanner::{Checked, Fault, Scanner, Token};
use crate::language::Term;

const MOST_SYMBOLS: usize = 5_000;

/// Each kind of thing that is not supported, with the words that bring it in.
const UNSUPPORTED: [(&str, &str); 6] = [
    (
        "optimal policy",
        "planner_objective ramsey_model ramsey_policy discretionary_policy ramsey_constraints",
    ),
    (
        "occasionally binding constraints",
        "occbin_constraints occbin_setup occbin_solver",
    ),
    (
        "trends",
        "trend_var log_trend_var observation_trends deterministic_trends",
    ),
    ("deterministic exogenous variables", "varexo_det"),
    (
        "changes to the model's equations or symbols",
        "change_type var_remove model_remove model_replace",
    ),
    (
        "semi-structural and regime-switching models",
        "pac_model var_model trend_component_model var_expectation_model markov_switching",
    ),
];
/// The same for what does harm only before the first estimation or simulation.
const UNSUPPORTED_BEFORE: [(&str, &str); 3] = [
    ("optimal policy", "osr"),
    (
        "values from other files",
        "load_params_and_steady_state initval_file",
    ),
    ("changes of the steady state", "endval homotopy_setup"),
];
/// The same for an estimation's options, its filter and its data.
const UNSUPPORTED_OPTIONS: &str =
    "partial_information dsge_var endogenous_prior heteroskedastic_filter";
/// Those that run up to `end;`, and are skipped.
const BLOCKS: &str = "histval endval estimated_params_init optim_weights osr_params_bounds matched_moments moment_calibration \
    irf_calibration shock_groups conditional_forecast_paths mshocks epilogue filter_initial_state homotopy_setup generate_irfs \
    init2shocks svar_identification matched_irfs matched_irfs_weights heteroskedastic_shocks";
/// Those that run up to a semicolon, perhaps over several lines, and are skipped.
const COMMANDS: &str = "check resid model_info model_diagnostics identification dynare_sensitivity shock_decomposition \
    realtime_shock_decomposition plot_shock_decomposition forecast conditional_forecast calib_smoother simul extended_path \
    perfect_foresight_setup perfect_foresight_solver external_function model_local_variable osr_params osr model_comparison \
    save_params_and_steady_state varexobs model_options";
fn has_word(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|own| own == word)
}

pub(super) struct Reader<'a> {
    pub scanner: Scanner<'a>,
    pub file: File,
    /// The model's `#` locals.
    pub locals: HashMap<&'a str, Term>,
    /// How many have been made.
    pub terms: usize,
    /// Whether the first estimation or simulation has passed, and whether the first estimation has.
    pub has_stopped: bool,
    has_estimated: bool,
    /// The `if` and `for` of MATLAB's that are open.
    pub branches: Vec<Branch>,
    /// The parameters that `set_param_value` has set, of which MATLAB keeps the earlier values.
    pub overridden: Vec<usize>,
    pub folder: &'a Folder<'a>,
}

pub(super) fn read(text: &str, folder: &Folder) -> Checked<File> {
    let mut reader = Reader {
        scanner: Scanner::new(text),
        file: File::default(),
        locals: HashMap::new(),
        terms: 0,
        has_stopped: false,
        has_estimated: false,
        branches: Vec::new(),
        overridden: Vec::new(),
        folder,
    };
    while reader.scanner.peek() != Token::End {
        reader.statement()?;
    }
    Ok(reader.file)
}

pub(super) fn unsupported(at: &Scanner, word: &str, kind: &str) -> Fault {
    at.fault(
        format!("`{word}` brings in {kind}, which cannot be read"),
        "write the model without it; docs/dynare.md lists what is read",
    )
}

impl<'a> Reader<'a> {
    fn statement(&mut self) -> Checked<()> {
        let start = self.scanner;
        let name = match self.scanner.next() {
            Token::Sign(";") => return Ok(()),
            Token::Name(name) => name,
            _ => return self.matlab(start),
        };
        let word = name.to_lowercase();
        let kind = self
            .file
            .places
            .get(name)
            .map(|&j| self.file.symbols[j].kind);
        if self.scanner.is_at("=") || self.scanner.is_at(".") {
            return self.assignment(name, kind, start);
        }
        let early = UNSUPPORTED_BEFORE.iter().filter(|_| !self.has_stopped);
        if let Some((kind, _)) = UNSUPPORTED
            .iter()
            .chain(early)
            .find(|own| has_word(own.1, &word))
        {
            return Err(unsupported(&start, name, kind));
        }
        match word.as_str() {
            // MATLAB's variance.
            "var" if self.has_stopped && self.scanner.is_at("(") => self.matlab(start),
            "var" => self.declare(Kind::Variable),
            "varexo" => self.declare(Kind::Shock),
            "parameters" => self.declare(Kind::Parameter),
            "predetermined_variables" => self
                .variables()
                .map(|own| self.file.predetermined.extend(own)),
            "varobs" => self.variables().map(|own| self.file.observed.extend(own)),
            "model" => self.model(),
            "steady_state_model" => self.steady_state_model(),
            "estimated_params" | "estimated_params_bounds" if !self.has_estimated => {
                self.estimated_params(word.ends_with("bounds"))
            }
            "initval" | "shocks" if !self.has_stopped => {
                self.require_unconditional(&start, name)?;
                if word == "shocks" {
                    self.shocks()
                } else {
                    self.initval()
                }
            }
            "stoch_simul" | "estimation" | "method_of_moments" | "steady" => {
                self.command(&word, &start)
            }
            "set_param_value" if !self.has_stopped => self.set_param_value(start),
            "verbatim" => self
                .scanner
                .expect(";")
                .map(|()| self.branches.push(Branch::Block)),
            _ if has_word(BLOCKS, &word)
                || has_word(
                    "initval shocks estimated_params estimated_params_bounds",
                    &word,
                ) =>
            {
                while !(self.scanner.takes("end") && self.scanner.takes(";")) {
                    if self.scanner.next() == Token::End {
                        return Err(start.fault("this block is never closed", "end it with end;"));
                    }
                }
                self.skip(name);
                Ok(())
            }
            _ if has_word(COMMANDS, &word) => {
                while !matches!(self.scanner.next(), Token::Sign(";") | Token::End) {}
                self.skip(name);
                Ok(())
            }
            _ => self.matlab(start),
        }
    }

    pub fn skip(&mut self, what: &str) {
        if !self.file.skipped.iter().any(|own| own == what) {
            self.file.skipped.push(what.into());
        }
    }

    fn assignment(&mut self, name: &str, kind: Option<Kind>, start: Scanner<'a>) -> Checked<()> {
        let is_plain = self.scanner.takes("=");
        let mut field = self.scanner;
        let is_setting = field.takes(".") && (field.is_at("prior") || field.is_at("options"));
        match kind {
            Some(_) if is_setting && !self.has_estimated => {
                Err(unsupported(&start, name, "a prior or an option with a dot"))
            }
            Some(Kind::Parameter) if self.has_stopped && !self.has_estimated && is_plain => {
                self.skip(&format!("the later value of {name}"));
                self.matlab(start)
            }
            _ if name == "options_" && !is_plain && !self.has_stopped => self.set_option(start),
            _ if self.has_stopped || !is_plain || INTERNALS.contains(&name) => self.matlab(start),
            Some(Kind::Parameter) => {
                self.require_unconditional(&start, name)?;
                let value = self
                    .number()
                    .and_then(|value| self.scanner.expect(";").map(|()| value));
                let symbol = self.file.places[name];
                self.file.values[symbol] = *value.as_ref().unwrap_or(&f64::NAN);
                self.file.symbols[symbol].at = start.at;
                value.map(drop)
            }
            Some(Kind::Other) | None => self.matlab_variable(name, start),
            Some(_) => self.matlab(start),
        }
    }

    pub fn require_room(&self, at: &Scanner) -> Checked<()> {
        match self.file.symbols.len() > MOST_SYMBOLS {
            true => Err(at.fault(
                format!("there are more than {MOST_SYMBOLS} names"),
                "use fewer",
            )),
            false => Ok(()),
        }
    }

    fn declare(&mut self, kind: Kind) -> Checked<()> {
        let start = self.scanner;
        if let Some((option, _)) = self.options("(", ")")?.first() {
            return Err(unsupported(
                &start,
                option,
                "trends or transformed variables",
            ));
        }
        while !self.scanner.takes(";") {
            let start = self.scanner;
            let name = self.scanner.name()?;
            match self
                .file
                .places
                .get(name)
                .map(|&j| self.file.symbols[j].kind)
            {
                None | Some(Kind::Other) => drop(self.file.add(name, kind, start.at)),
                Some(known) if known == kind => {}
                Some(_) => {
                    return Err(
                        start.fault(format!("`{name}` is declared as two things"), "keep one")
                    );
                }
            }
            self.require_room(&start)?;
            if matches!(self.scanner.peek(), Token::Text(_)) {
                self.scanner.next();
            }
            self.options("(", ")")?;
            self.scanner.takes(",");
        }
        Ok(())
    }

    /// The next name, which must be of one of these kinds.
    pub fn symbol(&mut self, kinds: &[Kind]) -> Checked<usize> {
        let start = self.scanner;
        let name = self.scanner.name()?;
        let found = self
            .file
            .places
            .get(name)
            .filter(|&&j| kinds.contains(&self.file.symbols[j].kind));
        found.copied().ok_or_else(|| {
            start.fault(
                format!("`{name}` is not declared, or cannot stand here"),
                "check its spelling and its declaration",
            )
        })
    }

    fn variables(&mut self) -> Checked<Vec<usize>> {
        let mut all = Vec::new();
        while !self.scanner.takes(";") {
            all.push(self.symbol(&[Kind::Variable])?);
            self.scanner.takes(",");
        }
        Ok(all)
    }

    /// Each name in brackets, if any come next, with where its value starts.
    pub fn options(
        &mut self,
        opening: &str,
        closing: &str,
    ) -> Checked<Vec<(String, Option<Scanner<'a>>)>> {
        let mut options = Vec::new();
        if !self.scanner.takes(opening) {
            return Ok(options);
        }
        while !self.scanner.takes(closing) {
            let name = self.scanner.name()?.to_lowercase();
            options.push((name, self.scanner.takes("=").then_some(self.scanner)));
            self.scanner.skip_value()?;
            self.scanner.takes(",");
        }
        Ok(options)
    }

    fn command(&mut self, word: &str, start: &Scanner) -> Checked<()> {
        let options = self.options("(", ")")?;
        while !matches!(self.scanner.next(), Token::Sign(";") | Token::End) {}
        let option = |name: &str| options.iter().find(|own| own.0 == name).map(|own| own.1);
        let number = |name: &str| match option(name).flatten() {
            None => Ok(None),
            Some(value) if let Token::Number(x) = value.peek() => Ok(Some(x)),
            Some(value) => Err(value.fault(format!("`{name}` is not one number"), "give one")),
        };
        let whole = |name: &str| Ok(number(name)?.map(|x| x as usize));
        if word == "steady" {
            self.file.skips_check |= option("nocheck").is_some();
            // Later assignments may read the parameters that it sets.
            for (symbol, term) in self
                .file
                .steady_state
                .iter()
                .flatten()
                .filter(|_| !self.has_stopped)
            {
                self.file.values[*symbol] = term.at(&self.file.values);
            }
            return Ok(());
        }
        let is_estimation = word != "stoch_simul" && !self.has_estimated;
        let refused = options
            .iter()
            .find(|own| has_word(UNSUPPORTED_OPTIONS, &own.0));
        if let Some((name, _)) = refused.filter(|_| is_estimation || !self.has_stopped) {
            return Err(unsupported(
                start,
                name,
                "another kind of solution, prior or data",
            ));
        }
        if !self.has_stopped {
            if self.branches.contains(&Branch::Choice) {
                self.require_unconditional(start, word)?;
            }
            self.file.order = Some(whole("order")?.unwrap_or(if is_estimation { 1 } else { 2 }));
            self.file.largest_root = number("qz_criterium")?.or(self.file.largest_root);
            if !is_estimation && option("loglinear").is_some() {
                self.skip("the loglinear of stoch_simul");
            }
        }
        if is_estimation {
            let data = &mut self.file.data;
            (data.file, data.sheet) = ["datafile", "xls_sheet"]
                .map(|name| option(name).flatten().map(text_of))
                .into();
            (data.first, data.count) = (whole("first_obs")?, whole("nobs")?);
            data.presample = whole("presample")?.unwrap_or(0);
            (data.is_loglinear, data.are_logs) =
                (option("loglinear").is_some(), option("logdata").is_some());
            data.is_demeaned = whole("prefilter")? == Some(1);
            data.has_wide_start = whole("lik_init")? == Some(2);
            // The rest of the sheet may be other data.
            if option("xls_range").is_some() {
                (data.file, data.sheet) = (None, None);
                self.skip("the datafile with its xls_range");
            }
        }
        (self.has_stopped, self.has_estimated) = (true, self.has_estimated || is_estimation);
        Ok(())
    }
}

/// An option's value, with or without quotes.
fn text_of(mut value: Scanner) -> String {
    let start = value.at;
    drop(value.skip_value());
    value.since(start).trim_matches(['\'', '"']).into()
}
