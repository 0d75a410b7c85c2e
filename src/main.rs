//! The `weightcast` program.

fn main() -> std::process::ExitCode {
    weightcast::main()
}
