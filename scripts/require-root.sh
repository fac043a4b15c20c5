#!/usr/bin/env bash
# Usage: require-root.sh [VERSION]
# Makes contrib/otel and contrib/etcd require the root module at VERSION, or by default at the
# pseudo-version of the current commit. That commit must reach main unchanged.
set -euo pipefail
cd "$(dirname "$0")/.."
version=${1:-$(TZ=UTC git show -s --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=v0.0.0-%cd-%h HEAD)}
for module in contrib/otel contrib/etcd; do
	go -C "$module" mod edit -require "$(go list -m)@$version"
done
echo "the contrib modules require $version"
