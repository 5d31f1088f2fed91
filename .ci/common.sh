# Sourced by .ci/run and by each step, so that a step also runs by itself, after `npm ci`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
folder=$(mktemp -d)
trap 'wait; rm -rf "$folder"' EXIT
export CI_TOOLS=${CI_TOOLS:-$folder} ORT_DISABLE_TELEMETRY=1
export UV_CACHE_DIR=$CI_TOOLS/uv-cache

# need NAME...: puts each tool on the PATH. Its first user installs it, by .ci/tools/NAME.sh, and others wait for that.
need() {
  local name
  for name; do
    flock "$CI_TOOLS/$name.lock" bash -euc '
      [ ! -e "$2/installed" ] || exit 0
      rm -rf "$2" && mkdir "$2"
      bash -euo pipefail ".ci/tools/$1.sh" "$2"
      touch "$2/installed"' need "$name" "$CI_TOOLS/$name"
    export PATH="$CI_TOOLS/$name/bin:$PATH"
  done
}
