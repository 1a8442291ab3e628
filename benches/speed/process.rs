//! Runs a command in a scratch folder, and measures it from outside.

use std::io::Read;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use serde_json::Value;

use crate::Outcome;

pub struct Measured {
    pub seconds: f64,
    pub megabytes: f64,
    /// The JSON object that ends its output.
    pub output: Value,
}

impl Measured {
    /// One figure of each parameter, such as `/coverage/90`.
    pub fn each(&self, pointer: &str) -> Vec<f64> {
        let parameters = self.output["parameters"].as_array().into_iter().flatten();
        let figure = |parameter: &Value| parameter.pointer(pointer).and_then(Value::as_f64);
        parameters.map(|p| figure(p).unwrap_or(f64::NAN)).collect()
    }

    /// The least bulk ESS of an estimate. An emulator's error adds to that of the chains.
    pub fn ess(&self) -> f64 {
        let chains = self.each("/ess").into_iter().fold(f64::INFINITY, f64::min);
        let emulator = self.output["details"]["emulator_ess"].as_f64();
        1.0 / (1.0 / chains + emulator.map_or(0.0, f64::recip))
    }

    pub fn simulations(&self) -> f64 {
        self.output["simulations"].as_f64().unwrap_or(f64::NAN)
    }
}

pub struct Scratch {
    folder: tempfile::TempDir,
    program: PathBuf,
}

impl Scratch {
    pub fn new() -> Outcome<Self> {
        Self::for_program(env!("CARGO_BIN_EXE_snm"))
    }

    /// For another build of `snm`.
    pub fn for_program(program: &str) -> Outcome<Self> {
        Ok(Self {
            folder: tempfile::tempdir()?,
            program: std::path::absolute(program)?,
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `snm` with these blank-separated arguments, and its own store of nets.
    pub fn snm(&self, arguments: &str) -> Outcome<Measured> {
        self.run(
            Command::new(&self.program)
                .args(arguments.split(' '))
                .args(["--json", "--quiet"]),
        )
    }

    /// The run with the median time of `count`.
    pub fn median_of(&self, count: usize, arguments: &str) -> Outcome<Measured> {
        let mut runs = (0..count)
            .map(|_| self.snm(arguments))
            .collect::<Outcome<Vec<_>>>()?;
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(runs.swap_remove(count / 2))
    }

    pub fn run(&self, command: &mut Command) -> Outcome<Measured> {
        command
            .current_dir(&self.folder)
            .env("SNM_HOME", self.folder.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let start = Instant::now();
        let mut child = command.spawn()?;
        let mut text = String::new();
        child
            .stdout
            .take()
            .ok_or("no stdout")?
            .read_to_string(&mut text)?;
        let megabytes = wait(child).ok_or_else(|| format!("{command:?} failed"))?;
        let seconds = start.elapsed().as_secs_f64();
        Ok(Measured {
            seconds,
            megabytes,
            output: serde_json::from_str(&text[text.rfind("\n{").unwrap_or(0)..])?,
        })
    }
}

/// The child's peak resident memory, if it succeeded.
#[cfg(target_os = "linux")]
fn wait(child: Child) -> Option<f64> {
    // SAFETY: `rusage` is plain integers, and both pointers are to live locals.
    let (mut status, mut usage): (_, libc::rusage) = (1, unsafe { std::mem::zeroed() });
    unsafe {
        libc::wait4(
            child.id().try_into().ok()?,
            &raw mut status,
            0,
            &raw mut usage,
        )
    };
    (status == 0).then_some(usage.ru_maxrss as f64 * 1024.0 / 1e6)
}

#[cfg(not(target_os = "linux"))]
fn wait(mut child: Child) -> Option<f64> {
    child.wait().ok()?.success().then_some(f64::NAN)
}
