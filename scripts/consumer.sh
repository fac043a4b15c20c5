#!/usr/bin/env bash
# Installs each published module as a user would, with go get at the current commit, and runs a
# program against it. It then runs tenurevet, and the main example with go run. All of it happens
# outside the checkout, against a copy of the repository's history with no tag or file added, so
# changes that are not committed do not count.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD root=$(go list -m) commit=$(git rev-parse HEAD)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT

git init -q --bare -b main "$work/repo"
git -C "$work/repo" fetch -q --no-tags "$checkout" HEAD:main

# A module cache of its own keeps this commit out of the real one, which still serves the
# dependencies that it has. git is sent to the copy, and may go nowhere else.
GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"
export GOPROXY GOMODCACHE=$work/cache GOWORK=off GOFLAGS="-trimpath -buildvcs=false" GONOSUMDB=$root GONOPROXY=$root
export GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$work/repo.insteadOf" GIT_CONFIG_VALUE_0="https://$root"

# check NAME COMMAND... runs the command in an empty directory, and shows its output if it fails.
check() {
	local name=$1
	shift
	(cd "$(mktemp -d -p "$work")" && "$@") >"$work/log" 2>&1 &
	wait $! || { cat "$work/log"; echo "FAIL $name"; exit 1; }
	echo "ok   $name"
}

# exported_names lists the exported names of the root module, at the version that the current directory uses.
exported_names() {
	go run "$checkout/scripts/testdata/names/main.go" "$(go list -m -f '{{.Dir}}' "$root")" | sort -u
}

# consume MODULE UNWANTED fails if the module graph has a module that matches UNWANTED.
consume() {
	local module=$1 unwanted=$2
	cp "$checkout/scripts/testdata/$(basename "${module:-root}")/main.go" .
	go mod init consumer
	go get "$root${module:+/$module}@$commit"
	go mod tidy
	[[ $(go run .) == ok ]]
	go list -m all >modules
	if grep -E "$unwanted" modules; then
		echo "the modules above should not be needed"
		return 1
	fi
	if [[ -z $module ]]; then
		exported_names >"$work/names"
		return
	fi
	# A contrib module has now run against the root module at the version that it requires.
	grep -xF "$(awk -v root="$root" '$1 == root && $2 ~ /^v/ { print $1, $2 }' "$checkout/$module/go.mod")" modules
	exported_names >names
	if comm -23 "$work/names" names | grep .; then
		echo "$module requires a root module that lacks the names above. Run scripts/require-root.sh, and commit."
		return 1
	fi
}

# finds_leak COMMAND... succeeds if the command fails, and reports the leak in testdata/leak.
finds_leak() {
	if "$@" 2>findings; then
		echo "$* found nothing"
		return 1
	fi
	cat findings
	grep -q 'main.go:.*h is not closed' findings
}

# vet_consumer runs tenurevet in both ways, on a program that leaks and then on the mended one.
vet_consumer() {
	local tool=$root/contrib/tenurevet@$commit
	cp "$checkout/scripts/testdata/leak/main.go" .
	go mod init consumer
	go get "$root@$commit"
	go mod tidy
	finds_leak go run "$tool" ./...
	GOBIN=$PWD/bin go install "$tool"
	finds_leak go vet -vettool="$PWD/bin/tenurevet" ./...
	sed 's|// defer|defer|' "$checkout/scripts/testdata/leak/main.go" >main.go
	bin/tenurevet ./...
}

check "a consumer of the root module" consume "" 'etcd|grpc|opentelemetry|pgx'
check "a consumer of contrib/otel" consume contrib/otel 'etcd|grpc'
check "a consumer of contrib/etcd" consume contrib/etcd 'etcd/server|bbolt|go.etcd.io/raft'
check "tenurevet, without a checkout" vet_consumer
check "the main example, without a checkout" go run "$root/examples/entitlements@$commit"
