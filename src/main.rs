//! The `snm` command. It lives in the library so that the Python package can carry it too.

#[global_allocator]
static ALLOCATOR: neural_moments::cli::Allocator = neural_moments::cli::Allocator;

fn main() -> std::process::ExitCode {
    neural_moments::cli::run(std::env::args_os()).into()
}
