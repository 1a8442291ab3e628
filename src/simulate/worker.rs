//! One long-lived child process that answers lines on its stdin with lines on its stdout.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Patience;
use crate::{Error, Monitor, Result, limits};

/// How much of the end of its stderr to keep.
const STDERR_BYTES: usize = 4_000;
const POLL: Duration = Duration::from_millis(50);

/// Why a line did not come.
#[derive(Clone, Copy)]
pub(crate) enum Silence {
    Exited,
    TimedOut,
    Cancelled,
}

/// A thread serves each pipe, so that neither a full nor a silent one can block the caller.
pub(crate) struct Worker {
    child: Child,
    requests: Option<Sender<String>>,
    replies: Receiver<String>,
    stderr: Arc<Mutex<Vec<u8>>>,
    stderr_reader: JoinHandle<()>,
}

impl Worker {
    /// Runs the arguments as they are, with no shell, and with these `variables` in its environment.
    pub fn start(
        arguments: &[String],
        folder: &Path,
        variables: &[(&str, String)],
    ) -> Result<Self> {
        Self::spawn(arguments, folder, variables).map_err(|error| {
            Error::input(
                format!(
                    "cannot run `{}` in {}: {error}",
                    arguments[0],
                    folder.display()
                ),
                "give program.command as a list: the program, then each argument",
            )
        })
    }

    fn spawn(
        arguments: &[String],
        folder: &Path,
        variables: &[(&str, String)],
    ) -> std::io::Result<Self> {
        let beside_config = folder.join(&arguments[0]);
        let is_path = Path::new(&arguments[0]).components().count() > 1;
        let mut command = if is_path {
            Command::new(beside_config)
        } else {
            Command::new(&arguments[0])
        };
        command
            .args(&arguments[1..])
            .current_dir(folder)
            .envs(variables.iter().cloned())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // A group of its own lets one signal end whatever it has started.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn()?;
        let pipes = child
            .stdin
            .take()
            .zip(child.stdout.take())
            .zip(child.stderr.take());
        let ((mut stdin, stdout), mut errors) =
            pipes.ok_or_else(|| std::io::Error::other("its pipes did not open"))?;

        let (requests, queued) = mpsc::channel::<String>();
        thread::spawn(move || {
            queued
                .iter()
                .try_for_each(|request| stdin.write_all(request.as_bytes()))
        });
        let (answered, replies) = mpsc::sync_channel(64);
        thread::spawn(move || {
            let mut stdout = BufReader::new(stdout);
            let mut line = Vec::new();
            // A line that a crash cut short may look whole, but for its end.
            while stdout
                .by_ref()
                .take(limits::DATA_BYTES.most as u64)
                .read_until(b'\n', &mut line)
                .is_ok_and(|_| line.ends_with(b"\n"))
                && answered
                    .send(String::from_utf8_lossy(&line).into_owned())
                    .is_ok()
            {
                line.clear();
            }
        });
        let stderr = Arc::new(Mutex::new(Vec::new()));
        let tail = stderr.clone();
        let stderr_reader = thread::spawn(move || {
            let mut chunk = [0; STDERR_BYTES];
            while let Ok(read @ 1..) = errors.read(&mut chunk) {
                let mut tail = tail.lock().unwrap_or_else(PoisonError::into_inner);
                tail.extend(&chunk[..read]);
                let excess = tail.len().saturating_sub(STDERR_BYTES);
                tail.drain(..excess);
            }
        });
        Ok(Self {
            child,
            requests: Some(requests),
            replies,
            stderr,
            stderr_reader,
        })
    }

    /// A worker that has died shows it when its reply is awaited.
    pub fn send(&self, request: String) {
        self.requests
            .iter()
            .zip([request])
            .for_each(|(requests, request)| drop(requests.send(request)));
    }

    pub fn receive(&mut self, patience: &Patience, monitor: &Monitor) -> Result<String, Silence> {
        let start = Instant::now();
        loop {
            match self.replies.recv_timeout(POLL) {
                Ok(line) => return Ok(line),
                Err(RecvTimeoutError::Disconnected) => return Err(Silence::Exited),
                Err(_) if monitor.check().is_err() => return Err(Silence::Cancelled),
                Err(_) if start.elapsed() > patience.limit() => return Err(Silence::TimedOut),
                // Something it started may hold the pipe open after it has gone.
                Err(_) if self.has_exited() => {
                    return self.replies.recv_timeout(POLL).map_err(|_| Silence::Exited);
                }
                Err(_) => {}
            }
        }
    }

    /// Closes its stdin and waits for it to end well, passing over what it prints.
    pub fn finish(&mut self, patience: &Patience, monitor: &Monitor) -> Result<(), Silence> {
        self.requests = Some(mpsc::channel().0);
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(Some(status)) if status.success() => return Ok(()),
                Ok(Some(_)) | Err(_) => return Err(Silence::Exited),
                Ok(None) if monitor.check().is_err() => return Err(Silence::Cancelled),
                Ok(None) if start.elapsed() > patience.limit() => return Err(Silence::TimedOut),
                Ok(None) if self.replies.try_iter().take(64).count() == 0 => {
                    thread::sleep(POLL / 25)
                }
                Ok(None) => {}
            }
        }
    }

    /// A line that nothing asked for.
    pub fn stray_line(&self) -> Option<String> {
        self.replies.try_recv().ok()
    }

    fn has_exited(&mut self) -> bool {
        self.child.try_wait().is_ok_and(|status| status.is_some())
    }

    /// Closes its stdin, gives it a moment to leave, and then ends its whole group.
    fn stop(&mut self) -> Option<std::process::ExitStatus> {
        self.requests.take()?;
        wait_briefly(|| self.has_exited());
        let status = self.child.try_wait().ok().flatten();
        #[cfg(unix)]
        if let Ok(group) = libc::pid_t::try_from(self.child.id()) {
            // SAFETY: `killpg` takes two integers and touches no memory. The group is the one made for this child.
            unsafe { libc::killpg(group, libc::SIGKILL) };
        }
        drop(self.child.kill());
        drop(self.child.wait());
        status
    }

    /// Ends the worker and describes its exit status and the end of its stderr.
    pub fn last_words(mut self) -> String {
        let status = self
            .stop()
            .filter(|status| !status.success())
            .map(|status| format!(" ({status})"))
            .unwrap_or_default();
        wait_briefly(|| self.stderr_reader.is_finished());
        let stderr =
            String::from_utf8_lossy(&self.stderr.lock().unwrap_or_else(PoisonError::into_inner))
                .trim()
                .to_owned();
        if stderr.is_empty() {
            format!("{status}; its stderr is empty")
        } else {
            format!("{status}; its stderr ends:\n{stderr}")
        }
    }
}

fn wait_briefly(mut is_over: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_over() && start.elapsed() < 6 * POLL {
        thread::sleep(Duration::from_millis(2));
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop();
    }
}
