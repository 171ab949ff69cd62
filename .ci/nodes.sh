#!/usr/bin/env bash
# Runs the main example on the later releases of Node, in both back ends, and wants the digits of the Node at hand.
set -euo pipefail
cd "$(dirname "$0")/.."
source .ci/conda.sh

answer() { npm start --silent -- --seed 1 --json "$@" | grep -E '^  "(status|estimate|relativeError)"'; }

expected=$(answer)
for major in 22 24; do
  folder=$(conda_env "nodejs=$major")
  for backend in wasm native; do
    diff <(echo "$expected") <(PATH="$folder/bin:$PATH" answer --backend "$backend")
  done
  echo "Node $("$folder/bin/node" --version) gives the same digits."
done
