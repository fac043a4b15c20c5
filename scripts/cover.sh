#!/usr/bin/env bash
# Usage: cover.sh MINIMUM PACKAGE...
# Fails unless the root module's tests cover MINIMUM percent of the packages' statements.
set -euo pipefail
minimum=$1
shift
profile=$(mktemp)
trap 'rm -f "$profile"' EXIT

go test -coverprofile "$profile" -coverpkg "$(IFS=,; echo "$*")" "$@" ./internal/apitest/... ./internal/proptest | { grep -v 'coverage:' || true; }
go tool cover -func "$profile" | awk -v minimum="$minimum" '
	END { print "statement coverage:", $NF; exit !($NF + 0 >= minimum) }'
