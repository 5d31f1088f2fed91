#!/usr/bin/env bash
# Real servers, networks, browsers and installs.
source "$(dirname "$0")/../common.sh"
need debian nats
npx vitest run --project system
