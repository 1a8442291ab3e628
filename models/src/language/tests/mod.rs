//! Each stage is tested on text in: errors, the meaning of programs, the laws, and the bytecode against the tree.

mod arrays;
mod bytecode;
mod errors;
mod laws;
mod meaning;
mod time;

use crate::{Frame, Matrix, Model, ModelFile, Purpose, Seed};

fn seeds(count: usize) -> Vec<Seed> {
    (0..count)
        .map(|i| Seed::new(1).child(Purpose::Check, i))
        .collect()
}

#[track_caller]
fn parse(text: &str) -> ModelFile {
    ModelFile::parse("test", text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A model whose `y` is set by `step`, with a parameter `a` and a source of noise that `y` need not use.
fn with_step(step: &str) -> String {
    format!(
        "parameters {{ a ~ uniform(0, 1) }}\nstep {{\ne ~ normal(a, 1)\n{step}\n}}\nobserve y\n"
    )
}

fn sample(text: &str, n: usize) -> Matrix {
    parse(text)
        .sample(&[0.5], &Frame::new(n), Seed::new(1))
        .unwrap()
}
