#!/usr/bin/env bash
# Names the binary that these sources give on this kind of runner.
set -euo pipefail
cd "$GITHUB_ACTION_PATH"
digest=$(find Cargo.* build.rs src schemas cases causes requirements templates -type f | LC_ALL=C sort | git hash-object --stdin-paths | git hash-object --stdin)
echo "key=matrix-auth-check-${ImageOS:-$RUNNER_OS}-$RUNNER_ARCH-$digest" >>"$GITHUB_OUTPUT"
