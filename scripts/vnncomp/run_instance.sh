#!/usr/bin/env bash
# VNN-COMP: run_instance.sh v1 CATEGORY MODEL PROPERTY RESULT_FILE TIMEOUT. Every category runs alike.
# A query that declares float32 is read as one about real numbers, as those of VNN-LIB 1 are.
# Further arguments go to batchproof.
set -euo pipefail

if [[ $# -lt 6 || "$1" != v1 ]]; then
  echo "usage: run_instance.sh v1 CATEGORY MODEL PROPERTY RESULT_FILE TIMEOUT" >&2
  exit 2
fi

if [[ "$5" -ef "$3" || "$5" -ef "$4" ]]; then
  echo "run_instance.sh: the result file $5 is the model or the property" >&2
  exit 2
fi

# An answer from an earlier instance must not outlive a crash.
echo error > "$5"
exec node "$(dirname "${BASH_SOURCE[0]}")/../../bin/batchproof.js" \
  vnnlib "$3" "$4" --result "$5" --timeout "$6" --real-arithmetic "${@:7}"
