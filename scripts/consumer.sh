#!/usr/bin/env bash
# Builds and runs a consumer of each published module, outside the checkout and with
# no replace directive: once from module zips, and once from a git repository.
# It publishes the files that git tracks, as they are in the working tree.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
root=$(go list -m)
modules=("" contrib/otel contrib/etcd)
# The version that the contrib modules require is the one to publish.
version=$(awk -v root="$root" '$1 == root && $2 ~ /^v/ { print $2 }' contrib/*/go.mod | sort -u)
[[ $version =~ ^v[0-9.]+$ ]] || { echo "the contrib modules must require one version of $root, not: $version" >&2; exit 1; }

work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT

mkdir "$work/repo"
git ls-files -z | xargs -0 tar -cf - | tar -xf - -C "$work/repo"
git -C "$work/repo" init -q -b main
git -C "$work/repo" add -A
git -C "$work/repo" -c user.name=consumer -c user.email=consumer@example.invalid -c commit.gpgsign=false commit -qm release
for module in "${modules[@]}"; do
	git -C "$work/repo" -c tag.gpgsign=false tag "${module:+$module/}$version"
	go -C bench run ./modzip "$work/proxy" "$root${module:+/$module}" "$version" "$work/repo/$module"
done

# A module cache of its own keeps this unreleased version out of the real one, which
# still serves the dependencies that it has.
upstream="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"
export GOMODCACHE=$work/cache GOWORK=off GOFLAGS="-trimpath -buildvcs=false" GONOSUMDB=$root

consume() {
	local source=$1 module dir
	for module in "${modules[@]}"; do
		dir=$work/$source/${module:-root}
		mkdir -p "$dir"
		cp "$checkout/scripts/testdata/$(basename "$dir")/main.go" "$dir"
		(
			cd "$dir"
			go mod init consumer
			go mod edit -require "$root${module:+/$module}@$version"
			go mod tidy
			[[ $(go run .) == ok ]]
			if [[ -z $module ]] && go list -m all | grep -E 'etcd|grpc|opentelemetry'; then
				echo "the root module pulls in the modules above"
				exit 1
			fi
		) >"$work/log" 2>&1 &
		wait $! || { cat "$work/log"; echo "FAIL consumer of ${module:-the root module} from $source"; exit 1; }
		echo "ok   consumer of ${module:-the root module} from $source"
	done
}

GOPROXY="file://$work/proxy,$upstream" consume zip

chmod -R u+w "$GOMODCACHE"
rm -rf "${GOMODCACHE:?}/$root"* "$GOMODCACHE/cache/download/$root"
GOPROXY=$upstream GONOPROXY=$root GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 \
	GIT_CONFIG_KEY_0="url.file://$work/repo.insteadOf" GIT_CONFIG_VALUE_0="https://$root" consume git
