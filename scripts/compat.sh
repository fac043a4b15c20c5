#!/usr/bin/env bash
# Usage: compat.sh APIDIFF COMMIT MODULE...
# Fails if the public API of a module has changed incompatibly since the released COMMIT.
set -euo pipefail
cd "$(dirname "$0")/.."
apidiff=$1 released=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git archive "$released" | tar -xf - -C "$work"
for module in "$@"; do
	# Programs are not an API, and nobody can import an internal package.
	for package in $(go -C "$work/$module" list -f '{{if ne .Name "main"}}{{.ImportPath}}{{end}}' ./... | grep -v /internal/); do
		(cd "$work/$module" && "$apidiff" -w "$work/api" "$package")
		changes=$(cd "$module" && "$apidiff" -incompatible "$work/api" "$package")
		[[ -z $changes ]] || { echo "FAIL $package is incompatible with $released:"; echo "$changes"; exit 1; }
		echo "ok   $package is compatible with $released"
	done
done
