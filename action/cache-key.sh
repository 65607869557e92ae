#!/usr/bin/env bash
# Names the binary that these sources give on this kind of runner.
set -euo pipefail
cd "$GITHUB_ACTION_PATH"
# Paths go as arguments: git would look for those on standard input at the root of a repository around this folder.
digest=$(find Cargo.* build.rs src schemas cases causes requirements templates -type f -print0 | LC_ALL=C sort -z |
  xargs -0 git hash-object --no-filters -- | git hash-object --stdin)
echo "key=matrix-auth-check-${ImageOS:-$RUNNER_OS}-$RUNNER_ARCH-$digest" >>"$GITHUB_OUTPUT"
