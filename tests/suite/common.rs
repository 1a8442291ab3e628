//! Runs `snm` in a folder of its own, with its own store of nets.

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

pub const EURUSD: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/eurusd.csv");

pub struct Sandbox(tempfile::TempDir);

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Arguments are separated by blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_snm"));
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0)
            .env("SNM_HOME", self.path("home"));
        command
    }

    /// A command that must succeed.
    pub fn run(&self, arguments: &str) -> Output {
        let output = self.command(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "snm {arguments}: {}",
            stderr(&output)
        );
        output
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_slice(&self.run(&format!("{arguments} --json")).stdout).unwrap()
    }

    /// A command that must exit with `code` and a message that holds every one of `words`.
    pub fn fails(&self, code: i32, arguments: &str, words: &[&str]) {
        let output = self.command(arguments).output().unwrap();
        let message = stderr(&output);
        assert_eq!(
            output.status.code(),
            Some(code),
            "snm {arguments}: {message}"
        );
        assert!(
            words.iter().all(|word| message.contains(word)),
            "snm {arguments}: {message}"
        );
    }

    /// Bad input: exit 2, with the cause and a fix.
    pub fn refuses(&self, arguments: &str, cause: &str) {
        self.fails(2, arguments, &[cause, "fix:"]);
    }
}

/// A field that must be there and be a number. Comparing a missing one could pass unseen.
#[track_caller]
pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is not a number"))
}

/// A field that must be a list with something in it.
#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    let items = value.as_array().filter(|items| !items.is_empty());
    items.unwrap_or_else(|| panic!("{value} has no items"))
}

/// A CSV file of `y`.
pub fn column(values: impl IntoIterator<Item = f64>) -> String {
    values
        .into_iter()
        .fold("y\n".into(), |text, y| format!("{text}{y}\n"))
}

/// The message of a result's warning with this code.
pub fn warning<'a>(result: &'a Value, code: &str) -> Option<&'a str> {
    let warnings = result["warnings"].as_array().unwrap();
    warnings.iter().find(|own| own["code"] == code)?["message"].as_str()
}
