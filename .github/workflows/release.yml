# Adds an archive and a wheel for each platform to a release, once that is published.
name: Release
on:
  release:
    types: [published]
permissions: {}
concurrency:
  group: release-${{ github.ref }}

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: write # to attach the files
    strategy:
      fail-fast: false
      matrix:
        include:
          # The oldest Linux on offer, since its C library is the oldest that the binary runs with.
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-latest, target: aarch64-apple-darwin }
          - { runner: macos-latest, target: x86_64-apple-darwin }
          - { runner: windows-latest, target: x86_64-pc-windows-msvc }
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - name: Fetch the tag
        run: gh repo clone "$GITHUB_REPOSITORY" . -- --depth 1 --branch "$GITHUB_REF_NAME"
        env:
          GH_TOKEN: ${{ github.token }}
      - name: Install the tools
        run: |
          toolchain=$(bash .ci/toolchain)
          rustup toolchain install "$toolchain" --profile minimal --target "$TARGET"
          rustup override set "$toolchain"
          pipx install "$(grep ^maturin .ci/requirements.txt)"
      - name: Build
        run: bash .ci/package dist "$TARGET"
      - name: Attach the files
        run: gh release upload "$GITHUB_REF_NAME" dist/*
        env:
          GH_TOKEN: ${{ github.token }}
