#!/usr/bin/env bash
# Usage: compat.sh APIDIFF COMMIT MODULE...
# Fails if the public API of a module has changed incompatibly since the released COMMIT.
set -euo pipefail
cd "$(dirname "$0")/.."
apidiff=$1 released=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

signatures() { sed -n 's/^\(func ([^{]*\) {.*/\1/p' "$1" | sort; }

git archive "$released" | tar -xf - -C "$work"

# apidiff recurses until memory runs out if both sides have a generic method. So the release's
# are compared by the text of their signatures, and are then hidden from it.
for file in $(cd "$work" && grep -rl --include='*.go' --exclude='*_test.go' --exclude-dir=testdata '^//go:build go1.27' .); do
	missing=$(comm -23 <(signatures "$work/$file") <(signatures "$file"))
	[[ -z $missing ]] || { echo "FAIL $file lacks these methods of $released:"; echo "$missing"; exit 1; }
	echo "ok   $file has the generic methods of $released"
	rm "$work/$file"
done

for module in "$@"; do
	# Programs are not an API, and nobody can import an internal package.
	for package in $(go -C "$work/$module" list -f '{{if ne .Name "main"}}{{.ImportPath}}{{end}}' ./... | grep -v /internal/); do
		(cd "$work/$module" && "$apidiff" -w "$work/api" "$package")
		changes=$(cd "$module" && "$apidiff" -incompatible "$work/api" "$package")
		[[ -z $changes ]] || { echo "FAIL $package is incompatible with $released:"; echo "$changes"; exit 1; }
		echo "ok   $package is compatible with $released"
	done
done
