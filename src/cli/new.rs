//! `snm new`: a model file from the gallery.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use crate::io::{files, model_file};
use crate::report::{Cell, Table};
use crate::{Error, Model, ModelFile, Result, words};

macro_rules! gallery {
    ($($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../examples/", $name, ".snm")))),+]
    };
}

const GALLERY: &[(&str, &str)] = gallery![
    "sv",
    "leverage",
    "gjr",
    "heston",
    "switching",
    "tobit",
    "probit",
    "ricker",
    "sir",
    "gandk",
    "ages",
    "drug",
    "var",
    "delay",
    "ddm",
    "logit"
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A model of the gallery; without one, they are listed
    name: Option<String>,
    /// Write it here [default: NAME.snm]
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let Some(name) = self.name else {
            return list(console);
        };
        let wanted = name.to_lowercase();
        let wanted = wanted.trim_end_matches(".snm");
        let Some((name, text)) = GALLERY.iter().find(|(known, _)| *known == wanted) else {
            let names = words::list(GALLERY.iter().map(|(name, _)| name));
            return Err(Error::input(
                format!("the gallery has no `{name}`"),
                format!("choose from {names}; -o names the file"),
            ));
        };
        let path = self
            .out
            .unwrap_or_else(|| model_file::file_name(name).into());
        if path.is_file() {
            return Err(Error::input(
                format!("{} is already there", path.display()),
                "give -o another file name",
            ));
        }
        files::write(&path, text)?;
        console.print(
            &json!({"format": 1, "model": name, "file": path.to_string_lossy()}),
            format_args!("{}\n", path.display()),
        )
    }
}

fn list(console: &Console) -> Result<()> {
    let mut rows = Vec::new();
    let mut models = Vec::new();
    for (name, text) in GALLERY {
        let summary = ModelFile::parse(name, text)?.description().summary.clone();
        rows.push(vec![
            ("model", Cell::text(name)),
            ("what it is", Cell::text(&summary)),
        ]);
        models.push(json!({"name": name, "summary": summary}));
    }
    console.print(
        &json!({"format": 1, "models": models}),
        Table::new(rows, ""),
    )
}
