//! Every speed and memory figure in `docs/performance.md`, as Markdown.
//!
//! `cargo bench --bench speed -- [SECTION...] [--peers SCRIPT] [--peer NAME] [--python PYTHON]`
//! The sections are `stages`, `file`, `daily`, `methods` and `scaling`; with none named, all run.

mod amortised;
mod commands;
mod model_file;
mod process;
mod stages;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().collect();
    let value_of = |flag: &str| {
        arguments
            .iter()
            .skip_while(|argument| *argument != flag)
            .nth(1)
            .map(String::as_str)
    };
    let named = |section: &str| arguments.iter().any(|argument| argument == section);
    let wants = |section: &str| {
        named(section)
            || !["stages", "file", "daily", "methods", "scaling"]
                .into_iter()
                .any(named)
    };
    let scratch = process::Scratch::new()?;
    // Commands come first: a child's peak memory starts from its parent's, which is small until `stages` runs.
    if wants("daily") {
        let ours = commands::daily(&scratch)?;
        let npe_seconds = amortised::run(&scratch)?;
        if let Some(script) = value_of("--peers") {
            commands::peers(
                &scratch,
                value_of("--python").unwrap_or("python3"),
                script,
                value_of("--peer"),
                &ours,
                npe_seconds,
            )?;
        }
    }
    if wants("file") {
        model_file::commands(&scratch)?;
    }
    if wants("methods") {
        commands::methods(&scratch)?;
    }
    if wants("scaling") {
        commands::scaling(&scratch)?;
    }
    if wants("stages") {
        stages::run()?;
    }
    if wants("file") {
        model_file::run()?;
    }
    Ok(())
}
