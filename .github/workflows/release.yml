# Makes a release of a tag. The files go into a draft, since a published release may be immutable.
name: Release
on:
  push:
    tags: ["v*"]
permissions: {}
concurrency:
  group: release-${{ github.ref }}
env:
  GH_REPO: ${{ github.repository }}
defaults:
  run:
    shell: bash

jobs:
  draft:
    name: Draft the release
    runs-on: ubuntu-latest
    permissions:
      contents: write # to make the draft
    steps:
      - name: Draft
        run: gh release view "$GITHUB_REF_NAME" || gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}

  build:
    name: ${{ matrix.target }}
    needs: draft
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: write # to attach the files
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-musl }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl }
          - { runner: macos-latest, target: aarch64-apple-darwin }
          - { runner: macos-latest, target: x86_64-apple-darwin }
          - { runner: windows-latest, target: x86_64-pc-windows-msvc }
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
          if [[ $TARGET == *-linux-* ]]; then
            python3 -m venv target/tools
            target/tools/bin/pip install --constraint .ci/requirements.txt maturin ziglang
            echo "$PWD/target/tools/bin" >>"$GITHUB_PATH"
          else
            pipx install "$(grep ^maturin .ci/requirements.txt)"
          fi
      - name: Build
        run: bash .ci/package dist "$TARGET"
      - name: Attach the files
        run: gh release upload "$GITHUB_REF_NAME" dist/* --clobber
        env:
          GH_TOKEN: ${{ github.token }}

  publish:
    name: Push the image, and publish
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write # to read and publish the draft
      packages: write # to push the image
    steps:
      - name: Push the image, and publish
        run: |
          gh repo clone "$GITHUB_REPOSITORY" . -- --depth 1 --branch "$GITHUB_REF_NAME"
          gh release download "$GITHUB_REF_NAME" --pattern '*-linux-musl.tar.gz' --dir dist
          image=ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}
          bash .ci/image "$image"
          buildah login --username "$GITHUB_ACTOR" --password-stdin ghcr.io <<<"$GH_TOKEN"
          buildah manifest push --all "$image" "docker://$image"
          gh release edit "$GITHUB_REF_NAME" --draft=false
        env:
          GH_TOKEN: ${{ github.token }}
