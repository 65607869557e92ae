#!/usr/bin/env bash
# Builds the binary with this project's Rust, whatever the caller's repository pins or configures.
set -euo pipefail
cd "$GITHUB_ACTION_PATH"
toolchain=$(bash .ci/toolchain)
rustup run "$toolchain" cargo --version >/dev/null 2>&1 || rustup toolchain install "$toolchain" --profile minimal
rustup run "$toolchain" cargo install --quiet --locked --path . --root "$RUNNER_TEMP/matrix-auth-check"
