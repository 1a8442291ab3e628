//! The numbers that a solver has written, in the layouts that MATLAB, Fortran, Julia and R give by default.

use std::path::Path;

use super::Order;
use crate::io::files;
use crate::{Matrix, Result, limits};

/// Fortran writes a D for the E of an exponent, and stars for a number that overflows its field.
fn number(word: &str) -> Option<f64> {
    if word == "NA" || word.bytes().all(|byte| byte == b'*') {
        return Some(f64::NAN);
    }
    word.replace(['d', 'D'], "e").parse().ok()
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    let words = line.split(|c: char| c.is_whitespace() || c == ',' || c == ';');
    (words.map(|word| word.trim_matches('"'))).filter(|word| !word.is_empty())
}

/// A row for each sample, or what is wrong with the `text`. A first line with no number is a header, which
/// gives the order if it has just the expected names.
fn parse(text: &str, order: &Order) -> Result<Matrix, String> {
    let lines = text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', '%']));
    let mut lines = lines.filter(|line| !line.trim().is_empty()).peekable();
    let header = lines.next_if(|line| words(line).all(|word| number(word).is_none()));
    let read = |word: &str| {
        let start = || String::from_iter(word.chars().take(40));
        number(word).ok_or_else(|| format!("has `{}` where a number should be", start()))
    };
    let mut values: Vec<f64> = lines.flat_map(words).map(read).collect::<Result<_, _>>()?;
    let Order {
        samples,
        width,
        names,
        ..
    } = *order;
    let header = Vec::from_iter(header.into_iter().flat_map(words));
    let place = |name: &String| header.iter().position(|word| word == name);
    let places: Option<Vec<usize>> = names.iter().map(place).collect();
    if let Some(places) =
        places.filter(|own| own.len() == header.len() && values.len().is_multiple_of(own.len()))
    {
        let rows = values.chunks(places.len());
        values = rows
            .flat_map(|row| places.iter().map(|&j| row[j]))
            .collect();
    }
    match values[..] {
        _ if values.len() == samples * width => Ok(Matrix::new(values, width)),
        [only] if only.is_nan() => Ok(Matrix::new(vec![f64::NAN; samples * width], width)),
        _ => Err(format!(
            "has {} numbers instead of {width} for each of {samples} samples",
            values.len()
        )),
    }
}

/// The inner error completes a sentence about the file.
pub(super) fn read(path: &Path, order: &Order) -> Result<Result<Matrix, String>> {
    let text = files::decode(&files::read(path, &limits::DATA_BYTES)?)?;
    Ok(parse(&text, order))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_languages_layout_gives_the_same_numbers() {
        let order = Order {
            theta: &[],
            seed: 0,
            samples: 2,
            rows: 1,
            width: 2,
            names: &["mean", "sd"].map(String::from),
        };
        for text in [
            "1.5,-20\r\n0.003,4\r\n",
            "mean,\"sd\"\n1.5,-20\n.003,4",
            "sd mean\n\"-20\" 1.5\n4 .003",
            "# Created by Octave\n\n 1.5\n-20\n3e-3\n4\n",
            "  0.15D+01 -2.0000000000000000E+001\t3.0d-3\n   4.",
        ] {
            assert_eq!(
                parse(text, &order).unwrap().values(),
                [1.5, -20.0, 0.003, 4.0]
            );
        }
        for text in ["NaN\n", "NA", "*******"] {
            assert!(
                parse(text, &order)
                    .unwrap()
                    .values()
                    .iter()
                    .all(|x| x.is_nan())
            );
        }
        assert!(
            parse("1 2 3", &order)
                .unwrap_err()
                .contains("has 3 numbers")
        );
        assert!(
            parse("1 2\nerror 4", &order)
                .unwrap_err()
                .contains("`error`")
        );
    }
}
