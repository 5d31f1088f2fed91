#!/usr/bin/env bash
# The Go client: its stubs are current, it passes gofmt and go vet, and its example works against a real gateway.
source "$(dirname "$0")/../common.sh"

node scripts/generate-go.js "$folder/gen"
if ! diff -r clients/go/gen "$folder/gen"; then
  echo "the Go client is out of date: run npm run generate" >&2
  exit 1
fi

cd clients/go
diff /dev/null <(gofmt -d . 2>&1)
go mod tidy -diff
go vet ./...
go test -count=1 ./...
