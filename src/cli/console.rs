//! Results to stdout; progress, notices, timings and warnings to stderr.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::flags::{Given, Global};
use crate::report::Reportable;
use crate::{Error, Event, Monitor, Result, Warning};

/// Shorter work gets no bar and no timing.
const LONG: Duration = Duration::from_millis(300);

#[derive(Default)]
struct Bar(Mutex<Option<ProgressBar>>);

impl Bar {
    fn show(&self, task: &str, done: usize, total: usize) {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|bar| done >= total || bar.prefix() != task)
            .iter()
            .for_each(ProgressBar::finish_and_clear);
        if done < total {
            let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len}, {eta} left")
                .unwrap_or(ProgressStyle::default_bar());
            let bar = slot.get_or_insert_with(|| {
                ProgressBar::new(total as u64)
                    .with_style(style.progress_chars("=> "))
                    .with_prefix(task.to_owned())
            });
            bar.set_position(done as u64);
        }
    }

    fn warn(&self, Warning { code, message }: &Warning) {
        self.say(format_args!("warning ({code}): {message}"));
    }

    /// A closed stderr is no reason to stop.
    fn say(&self, line: impl Display) {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .iter()
            .for_each(ProgressBar::finish_and_clear);
        drop(writeln!(io::stderr(), "{line}"));
    }
}

pub(super) struct Console {
    pub global: Global,
    pub flags: Vec<Given>,
    pub monitor: Monitor,
    bar: Arc<Bar>,
    start: Instant,
}

impl Console {
    pub fn new(global: Global, flags: Vec<Given>) -> Self {
        let bar = Arc::new(Bar::default());
        let start = Instant::now();
        let shared = bar.clone();
        let is_quiet = global.quiet;
        // A file may be read more than once.
        let said = Mutex::new(Vec::new());
        let sink = move |event: Event| match event {
            Event::Warning(warning) => {
                let mut said = said.lock().unwrap_or_else(PoisonError::into_inner);
                if !said.contains(warning) {
                    said.push(warning.clone());
                    shared.warn(warning);
                }
            }
            _ if is_quiet => {}
            Event::Progress { task, done, total } if start.elapsed() > LONG => {
                shared.show(task, done, total)
            }
            Event::Notice(message) => shared.say(format_args!("note: {message}")),
            Event::Progress { .. } => {}
        };
        Self {
            monitor: Monitor::new(sink),
            global,
            flags,
            bar,
            start,
        }
    }

    /// Stdout, where a reader that has left, such as `head`, is not an error.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.bar.show("", 0, 0);
        let mut bytes = Vec::new();
        match fill(&mut bytes)
            .and_then(|()| io::stdout().write_all(&bytes))
            .and_then(|()| io::stdout().flush())
        {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::write("stdout", error))
            }
            _ => Ok(()),
        }
    }

    /// `value` under `--json`, else `text`.
    pub fn print(&self, value: &impl Serialize, text: impl Display) -> Result<()> {
        self.write(|out| {
            if self.global.json {
                writeln!(out, "{}", serde_json::to_string_pretty(value)?)
            } else {
                write!(out, "{text}")
            }
        })
    }

    /// The result, and then its warnings, which `--quiet` does not hide.
    pub fn report(&self, result: &(impl Serialize + Reportable)) -> Result<()> {
        let document = result.document();
        self.print(result, &document)?;
        self.warn(&document.warnings);
        Ok(())
    }

    pub fn warn(&self, warnings: &[Warning]) {
        warnings.iter().for_each(|warning| self.bar.warn(warning));
    }

    pub fn finish(&self, error: Option<&Error>) {
        match error {
            Some(error) => self.bar.say(format_args!("error: {error}")),
            None if self.start.elapsed() > LONG => self
                .monitor
                .notice(format!("took {:.1} s", self.start.elapsed().as_secs_f64())),
            None => {}
        }
    }
}
