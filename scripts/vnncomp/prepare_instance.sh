#!/usr/bin/env bash
# VNN-COMP: prepare_instance.sh v1 CATEGORY MODEL PROPERTY. Nothing is computed ahead: it fails, so that
# the instance is skipped, if a file is missing or the model is refused.
set -euo pipefail

if [[ $# -ne 4 || "$1" != v1 ]]; then
  echo "usage: prepare_instance.sh v1 CATEGORY MODEL PROPERTY" >&2
  exit 2
fi
if [[ ! -r "$4" ]]; then
  echo "prepare_instance.sh: cannot read $4" >&2
  exit 2
fi

exec node "$(dirname "${BASH_SOURCE[0]}")/../../bin/batchproof.js" inspect "$3"
