//! What the user is told of how a table was read.

use crate::{Monitor, Warning};

/// A choice that was made for the user. One that changes which rows are used has a warning's code.
#[derive(Clone, PartialEq)]
pub(super) struct Note {
    pub code: Option<&'static str>,
    pub text: String,
}

#[derive(Default)]
pub(super) struct Notes(pub Vec<Note>);

impl Notes {
    pub fn push(&mut self, text: String) {
        self.0.push(Note { code: None, text });
    }

    pub fn warn(&mut self, code: &'static str, text: String) {
        self.0.push(Note {
            code: Some(code),
            text,
        });
    }

    pub fn tell(&self, monitor: &Monitor) {
        for Note { code, text } in &self.0 {
            match code {
                Some(code) => monitor.warn(&Warning::new(code, text)),
                None => monitor.notice(text),
            }
        }
    }
}
