//! The `matrix-auth-check` command.

fn main() -> std::process::ExitCode {
    matrix_auth_check::run_command_line()
}
