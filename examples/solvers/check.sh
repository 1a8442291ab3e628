#!/usr/bin/env bash
# Estimates the example in each language, with `snm`, Octave, Julia and gfortran on the path.
# The made-up moments are the model's at (0.4, 0, 0.4), rounded, so each estimate must lie within an sd of that.
set -euo pipefail
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cp "$(dirname "$0")"/* "$folder"
cd "$folder"
gfortran -O2 search.f90 -o search
for command in '["octave-cli", "search.m"]' '["julia", "search.jl"]' '["./search"]'; do
    SNM_HOME=$(mktemp -d -p "$folder") snm estimate search.toml --solves 64 --set "program.command=$command" --json --quiet |
        python3 -c '
import json, sys
found = json.load(sys.stdin)["parameters"]
print(sys.argv[1], *("{name} {mean:.4f} ± {sd:.4f};".format(**own) for own in found))
sys.exit(any(abs(own["mean"] - truth) > own["sd"] for own, truth in zip(found, [0.4, 0, 0.4])))' "$command"
done
