# Grades a class on four machines with GitHub Actions. Copy it to .github/workflows/ in a private
# repository that holds rubric.toml, its driver files and submissions/, and set the repository
# variable TURNSTILE_GIT_URL to where you cloned Turnstile from.
name: grade
on: [push, workflow_dispatch]
permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - run: rustup update stable && cargo +stable install --locked --root . --git "$URL" host-cli
        env:
          URL: ${{ vars.TURNSTILE_GIT_URL }}
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends qemu-system-x86
      - run: chmod +x bin/host-cli && echo "$PWD/bin" >>"$GITHUB_PATH"
      - run: host-cli smoke
      - uses: actions/upload-artifact@v7
        with: { name: host-cli, path: bin/host-cli }

  grade:
    needs: build
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    env:
      SHARD: ${{ matrix.shard }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with: { name: host-cli, path: bin }
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends qemu-system-x86
      - run: chmod +x bin/host-cli && echo "$PWD/bin" >>"$GITHUB_PATH"
      - run: host-cli grade rubric.toml --class submissions --shard "$SHARD/4" --out "shard-$SHARD.json"
      # An ungraded test fails the step above, but its report is whole and is still wanted.
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: shard-${{ matrix.shard }}
          path: shard-*.json

  merge:
    needs: [build, grade]
    if: ${{ !cancelled() && needs.build.result == 'success' }}
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/download-artifact@v8
        with: { name: host-cli, path: bin }
      - uses: actions/download-artifact@v8
        with: { pattern: shard-*, merge-multiple: true }
      - run: chmod +x bin/host-cli && echo "$PWD/bin" >>"$GITHUB_PATH"
      - run: host-cli merge shard-*.json --out grades.csv
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with: { name: grades, path: grades.csv }
