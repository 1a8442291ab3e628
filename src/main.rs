//! The `snm` command. It lives in the library so that the Python package can carry it too.

fn main() -> std::process::ExitCode {
    neural_moments::cli::run(std::env::args_os()).into()
}
