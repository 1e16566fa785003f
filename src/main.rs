//! The `larder` command, with the strategies that ship.

fn main() -> std::process::ExitCode {
    larder::cli::main(larder::caching::Registry::default())
}
