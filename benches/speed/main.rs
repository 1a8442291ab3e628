//! Every speed and memory figure in `docs/performance.md`, as Markdown.
//!
//! `cargo bench --bench speed -- [SECTION...]`
//! The sections are `stages`, `limit`, `long`, `file`, `filter`, `daily`, `methods` and `scaling`; with none named, all run.
//! `-- --against SNM [--returns FILE]` runs none of those, and sets this build beside another.

mod against;
mod amortised;
mod commands;
mod limit;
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
            || ![
                "stages", "limit", "long", "file", "filter", "daily", "methods", "scaling",
            ]
            .into_iter()
            .any(named)
    };
    if let Some(other) = value_of("--against") {
        return against::run(other, value_of("--returns"));
    }
    let scratch = process::Scratch::new()?;
    // Commands come first: a child's peak memory starts from its parent's, which is small until `stages` runs.
    if wants("daily") {
        commands::daily(&scratch)?;
        amortised::run(&scratch)?;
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
    if wants("limit") {
        limit::run()?;
    }
    if wants("long") {
        stages::long_samples()?;
    }
    if wants("file") {
        model_file::run()?;
    }
    if wants("filter") {
        model_file::filter()?;
    }
    Ok(())
}
