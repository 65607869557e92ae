# The quick checks on every change, and the slow ones on main and each week.
name: Checks
on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:
permissions: {}
concurrency:
  group: checks-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    name: .ci/${{ matrix.script }}
    runs-on: ubuntu-latest
    # The scripts install Debian's packages.
    container: rust:1.95-bookworm # zizmor: ignore[unpinned-images] the tag follows Debian's security updates
    timeout-minutes: 90
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix:
        script: ${{ fromJSON(github.event_name == 'pull_request' && '["run"]' || '["run", "full"]') }}
    steps:
      - uses: actions/checkout@11bd71901bbe5b1630ceea73d27597364c9af683 # v4.2.2
        with:
          # The released commits are compared with.
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-node@49933ea5288caeca8642d1e84afbd3f7d6820020 # v4.4.0
        with:
          node-version: 20
      - name: Prepare the container
        run: |
          apt-get update -qq && apt-get install -y -qq python3-venv
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # Traefik comes from conda-forge.
      - uses: mamba-org/setup-micromamba@d7c9bd84e824b79d2af72a2d4196c7f4300d3476 # v3.0.0
        with:
          init-shell: none
      - name: Check
        run: bash ".ci/$SCRIPT"
        env:
          SCRIPT: ${{ matrix.script }}
