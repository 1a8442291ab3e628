//! Long calls: the work runs on its own threads while the caller's, free of the GIL, watches for Ctrl-C.

use std::sync::{Mutex, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use neural_moments::{Event, Monitor, Result, Warning};
use pyo3::prelude::*;

use crate::model::Trap;
use crate::outcome::{Kind, Outcome};
use crate::threads::Threads;
use crate::{RunError, raise};

const POLL: Duration = Duration::from_millis(50);
/// After Ctrl-C, how long to wait for a simulator that is in the middle of a call.
const GRACE: Duration = Duration::from_secs(2);

#[expect(clippy::large_enum_variant, reason = "only one `Done` is ever sent")]
enum Message {
    Notice(String),
    Warning(Warning),
    Progress(String, usize, usize),
    Done(Result<Kind>),
}

/// Runs the work, passing events to the `listener`. `prepare` runs first, with the GIL.
pub(crate) fn attend<W>(
    listener: &Bound<'_, PyAny>,
    threads: Threads,
    prepare: impl FnOnce(&Trap) -> PyResult<W>,
) -> PyResult<Outcome>
where
    W: FnOnce(&Monitor) -> Result<Kind> + Send + 'static,
{
    let (sender, receiver) = mpsc::channel();
    let monitor = monitor_for(sender.clone());
    let trap = Trap::new(&monitor);
    let work = prepare(&trap)?;
    let own = monitor.clone();
    let worker = std::thread::Builder::new()
        .spawn(move || drop(sender.send(Message::Done(threads.run(|| work(&own))))))?;
    match relay(listener, &Mutex::new(receiver), &worker) {
        Ok(result) => trap.spring().and(result.map(Outcome).map_err(raise)),
        Err(interruption) => {
            monitor.cancel();
            drop(listener.call_method0("cancel"));
            listener.py().detach(|| wait_briefly(&worker));
            Err(interruption)
        }
    }
}

fn monitor_for(events: mpsc::Sender<Message>) -> Monitor {
    Monitor::new(move |event| match event {
        Event::Notice(text) => drop(events.send(Message::Notice(text.into()))),
        Event::Warning(warning) => drop(events.send(Message::Warning(warning.clone()))),
        Event::Progress {
            task, done, total, ..
        } => drop(events.send(Message::Progress(task.into(), done, total))),
        _ => {}
    })
}

/// Passes events on until the work has a result.
fn relay(
    listener: &Bound<'_, PyAny>,
    receiver: &Mutex<mpsc::Receiver<Message>>,
    worker: &JoinHandle<()>,
) -> PyResult<Result<Kind>> {
    loop {
        listener.py().check_signals()?;
        let was_finished = worker.is_finished();
        match listener
            .py()
            .detach(|| receiver.lock().ok()?.recv_timeout(POLL).ok())
        {
            Some(Message::Done(result)) => {
                listener.call_method0("clear")?;
                return Ok(result);
            }
            Some(Message::Notice(text)) => drop(listener.call_method1("notice", (text,))?),
            Some(Message::Warning(warning)) => {
                drop(listener.call_method1("warn", (warning.code, warning.message))?)
            }
            Some(Message::Progress(task, done, total)) => {
                drop(listener.call_method1("progress", (task, done, total))?)
            }
            None if was_finished => {
                return Err(RunError::new_err("the work ended without a result"));
            }
            None => {}
        }
    }
}

fn wait_briefly(worker: &JoinHandle<()>) {
    let start = Instant::now();
    while !worker.is_finished() && start.elapsed() < GRACE {
        std::thread::sleep(POLL / 10);
    }
}
