#!/usr/bin/env bash
# Real servers, browsers and installs.
set -euo pipefail
npm run test:system
