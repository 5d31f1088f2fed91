#!/usr/bin/env bash
# Type-checks the pages, and installs the browser that the system tests open them in.
set -euo pipefail
npx tsc -p report/browser
npx tsc -p gateway/web/browser

if ! command -v chromium >/dev/null; then
  as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-dejavu-core
fi
