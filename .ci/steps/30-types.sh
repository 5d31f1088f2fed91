#!/usr/bin/env bash
# Type-checks the product, and the pages for the browser.
source "$(dirname "$0")/../common.sh"
npm run typecheck
npx tsc -p report/browser
npx tsc -p gateway/web/browser
