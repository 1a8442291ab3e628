# Builds the wheels, the source package and the command for each system, and attaches them to a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: cargo test --release --locked
      - name: Build the command
        env:
          TARGET: ${{ matrix.target }}
        run: |
          folder=target/release
          if [ "$RUNNER_OS" = Linux ]; then
            # Clusters have a glibc as old as 2.17.
            pip install cargo-zigbuild ziglang
            cargo zigbuild --release --locked --bin snm --target "$TARGET.2.17"
            folder=target/$TARGET/release
          fi
          command=snm
          if [ "$RUNNER_OS" = Windows ]; then command=snm.exe; fi
          "$folder/$command" estimate sv --data examples/eurusd.csv
          mkdir dist
          tar -czf "dist/snm-$TARGET.tar.gz" LICENSE -C "$folder" "$command"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2014"
          args: --release --out dist --target-dir target-wheel ${{ matrix.runner == 'ubuntu-24.04' && '--sdist' || '' }}
      - name: Try the wheel
        run: |
          pip install dist/*.whl
          python -m neural_moments estimate examples/sv.snm --data examples/eurusd.csv
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  draft:
    if: startsWith(github.ref, 'refs/tags/')
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
