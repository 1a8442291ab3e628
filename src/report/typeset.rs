//! Names and numbers as they are set in print: Greek letters, subscripts and powers of ten.

/// In the order of Unicode, from α.
const GREEK: [&str; 25] = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "omicron", "pi", "rho", "varsigma", "sigma", "tau", "upsilon",
    "phi", "chi", "psi", "omega",
];
/// The capitals that do not look like Latin ones, which are all that LaTeX has.
const CAPITALS: &str = "ΓΔΘΛΞΠΣΥΦΨΩ";

/// The letter that a word such as `rho` or `Sigma` spells.
fn greek(word: &str) -> Option<char> {
    let place = GREEK.iter().position(|name| {
        name.eq_ignore_ascii_case(word) && name[1..] == word[1..] && *name != "omicron"
    })?;
    let letter = char::from_u32('α' as u32 + place as u32)?;
    if word.starts_with(char::is_lowercase) {
        Some(letter)
    } else {
        letter
            .to_uppercase()
            .find(|capital| CAPITALS.contains(*capital))
    }
}

/// A name such as `sigma_eta` or `beta2` as its Greek letter and its subscript.
fn symbol(name: &str) -> Option<(char, String)> {
    let (word, rest) = name.split_at(
        name.find(|c: char| c == '_' || c.is_ascii_digit())
            .unwrap_or(name.len()),
    );
    let rest = rest.strip_prefix('_').unwrap_or(rest);
    Some((greek(word)?, greek(rest).map_or(rest.into(), String::from)))
}

/// The same in plain text, for a plot.
pub(super) fn plain_name(name: &str) -> String {
    let lowered = |c: char| char::from_u32('₀' as u32 + c.to_digit(10)?);
    match symbol(name) {
        Some((letter, rest)) => rest
            .chars()
            .map(lowered)
            .collect::<Option<String>>()
            .map_or(format!("{letter} {rest}"), |digits| {
                format!("{letter}{digits}")
            }),
        None => name.into(),
    }
}

pub(super) fn html_name(name: &str) -> String {
    match symbol(name) {
        Some((letter, rest)) => format!(
            "<span title=\"{}\">{letter}<sub>{}</sub></span>",
            escape(name),
            escape(&rest)
        ),
        None => escape(name),
    }
}

pub(super) fn latex_name(name: &str) -> String {
    match symbol(name) {
        Some((letter, rest)) if rest.is_empty() => latex_text(&letter.to_string()),
        Some((letter, rest)) => {
            let command = command(letter).unwrap_or_default();
            let is_symbol =
                rest.chars().count() == 1 || rest.bytes().all(|byte| byte.is_ascii_digit());
            let subscript = match rest
                .chars()
                .next()
                .and_then(self::command)
                .filter(|_| is_symbol)
            {
                Some(inner) => inner,
                None if is_symbol && rest.bytes().all(|byte| byte.is_ascii_alphanumeric()) => rest,
                None => format!("\\mbox{{\\scriptsize {}}}", latex_text(&rest)),
            };
            format!("${command}_{{{subscript}}}$")
        }
        None => latex_text(name),
    }
}

/// The digits and the power of ten in `1.3e-9`.
fn scientific(number: &str) -> Option<(&str, i32)> {
    let (digits, power) = number.split_once('e')?;
    Some((digits, power.parse().ok()?))
}

pub(super) fn latex_number(number: &str) -> String {
    scientific(number).map_or(number.replace("inf", "\\infty"), |(digits, power)| {
        format!("{digits} \\times 10^{{{power}}}")
    })
}

pub(super) fn html_number(number: &str) -> String {
    scientific(number)
        .map_or(number.into(), |(digits, power)| {
            format!("{digits} × 10<sup>{power}</sup>")
        })
        .replace('-', "−")
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// LaTeX's command for a Greek letter, in mathematics.
fn command(letter: char) -> Option<String> {
    let small = letter.to_lowercase().next()?;
    let name = GREEK.get((small as usize).checked_sub('α' as usize)?)?;
    match letter {
        'ο' => Some("o".into()),
        _ if letter == small => Some(format!("\\{name}")),
        _ => CAPITALS
            .contains(letter)
            .then(|| format!("\\{}{}", name[..1].to_uppercase(), &name[1..])),
    }
}

/// Text that LaTeX sets with no packages. A script that the engine or the font lacks comes in Latin letters.
pub(super) fn latex_text(text: &str) -> String {
    let characters = Vec::from_iter(text.chars().map(|c| (c, latex_character(c))));
    let run = |run: &[(char, Option<String>)]| {
        let own = String::from_iter(run.iter().map(|(c, _)| c));
        run[0].1.clone().unwrap_or_else(|| {
            let latin = latex_text(&deunicode::deunicode(&own));
            let in_font = format!(r"\iffontchar\font{} {own}\else {latin}\fi", run[0].0 as u32);
            format!(r"{{\ifdefined\Umathcode{in_font}\else {latin}\fi}}")
        })
    };
    let runs = characters.chunk_by(|a, b| a.1.is_none() && b.1.is_none());
    runs.map(run).collect()
}

fn latex_character(c: char) -> Option<String> {
    Some(match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${c}$"),
        // At the start of a row these would be read as arguments of the line break before it.
        '[' | '*' => format!("{{{c}}}"),
        '₀'..='₉' => format!("$_{}$", c as u32 - '₀' as u32),
        '²' => "$^2$".into(),
        '−' => "$-$".into(),
        ' '..='~' | 'À'..='ÿ' if !"ÐÞðþ".contains(c) => c.into(),
        _ if c.is_control() || c.is_whitespace() => " ".into(),
        _ => format!("${}$", command(c)?),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn greek_names_and_small_numbers_are_set_as_mathematics() {
        let names = [
            ("rho", r"$\rho$"),
            ("sigma_eta", r"$\sigma_{\eta}$"),
            ("beta12", r"$\beta_{12}$"),
            ("Sigma", r"$\Sigma$"),
            ("mu_a%b", r"$\mu_{\mbox{\scriptsize a\%b}}$"),
            ("Alpha", "Alpha"),
            ("rhot", "rhot"),
            ("b_é", r"b\_é"),
            (
                "цена_1",
                r"{\ifdefined\Umathcode\iffontchar\font1094 цена\else tsena\fi\else tsena\fi}\_1",
            ),
            (
                "北京",
                r"{\ifdefined\Umathcode\iffontchar\font21271 北京\else Bei Jing\fi\else Bei Jing\fi}",
            ),
        ];
        for (name, set) in names {
            assert_eq!(latex_name(name), set);
        }
        assert_eq!(latex_number("1.3e-9"), r"1.3 \times 10^{-9}");
        assert_eq!(html_number("-1.3e-9"), "−1.3 × 10<sup>−9</sup>");
    }
}
