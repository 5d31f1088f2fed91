#!/usr/bin/env bash
# The wire format has not broken, and the generated TypeScript is current.
source "$(dirname "$0")/../common.sh"

npx buf lint

# The committed baseline holds even where the clone has no other commit to compare with. After adding to the API:
#   npx buf build --exclude-source-info --output proto/baseline.binpb
npx buf breaking --against proto/baseline.binpb

base=$(git merge-base HEAD origin/main 2>/dev/null || true)
if [ -z "$base" ] || [ "$base" = "$(git rev-parse HEAD)" ]; then
  echo "origin/main is absent or already holds this commit: compared with the baseline only"
elif git cat-file -e "$base:buf.yaml" 2>/dev/null; then
  mkdir "$folder/released"
  git archive "$base" buf.yaml proto | tar -x -C "$folder/released"
  npx buf breaking --against "$folder/released"
else
  echo "origin/main has no protos: compared with the baseline only"
fi

npx buf generate --output "$folder"
if ! diff -r proto/gen "$folder/proto/gen"; then
  echo "proto/gen is out of date: run npm run generate" >&2
  exit 1
fi
node scripts/generate-descriptors.js "$folder/descriptors.binpb"
if ! cmp proto/descriptors.binpb "$folder/descriptors.binpb"; then
  echo "proto/descriptors.binpb is out of date: run npm run generate" >&2
  exit 1
fi
