MODULES := . contrib/otel contrib/tenurevet contrib/etcd examples/tenants examples/vault examples/recipes bench contrib/etcd/integration
LIBRARY = $(shell go list ./... | grep -vE '/(examples/|internal/(apitest|doctest|proptest|testkit))')

# The generic methods are in files that only Go 1.27 can parse, so every tool that reads the
# source runs on it. The go command fetches it. The other targets use the Go that is installed.
NEWER_GO := go1.27.3

LINT_VERSION := v2.15.0
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
TOOLS := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tenure-tools/$(NEWER_GO)
LINT_DIR := $(TOOLS)/golangci-lint-$(LINT_VERSION)
APIDIFF_DIR := $(TOOLS)/apidiff-$(APIDIFF_VERSION)
RELEASED := a36fddf
SOAK ?= 5m

each = set -e; for module in $(MODULES); do (cd $$module && $(1)); done

.PHONY: test test-newer integration vet tenurevet lint fmt compat cover consumer bench soak

test-newer vet tenurevet lint fmt compat cover: export GOTOOLCHAIN := $(NEWER_GO)

# The library comes first, and without -race, which compiles quickly, needs no C compiler and gives its bulk tests
# their full size. The modules that embed SQLite and the etcd server come last.
test:
	CGO_ENABLED=0 go test ./...
	$(call each,go test -race ./...)

# Only these two modules have files for the newer Go. cover runs the bulk tests at their full size.
test-newer:
	go test -race ./...
	go -C contrib/tenurevet test ./...

integration:
	go -C examples/tenants test -race -count=1 -tags integration ./...
	go -C examples/vault test -race -count=1 -tags integration ./...

vet:
	$(call each,go vet -tags integration ./... && go mod tidy -diff)
	$(call each,GOOS=windows go vet ./... && GOOS=darwin GOARCH=arm64 go vet ./... && GOOS=linux GOARCH=386 go vet ./...)

# Examples and recipes are there to be copied, so they may silence no finding.
tenurevet:
	@! git grep -n tenurevet:ignore -- '*examples/*.go' '*example*_test.go'
	tool=$$(mktemp); trap 'rm -f "$$tool"' EXIT; go -C contrib/tenurevet build -o "$$tool" . || exit; \
		$(call each,"$$tool" -tags integration ./...)

lint: $(LINT_DIR)/golangci-lint
	$(call each,$< run --config $(CURDIR)/.golangci.yml --build-tags integration ./...)

fmt: $(LINT_DIR)/golangci-lint
	$< fmt --config $(CURDIR)/.golangci.yml

$(LINT_DIR)/golangci-lint:
	GOBIN=$(LINT_DIR) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

compat: $(APIDIFF_DIR)/apidiff
	scripts/compat.sh $< $(RELEASED) . contrib/otel contrib/etcd

$(APIDIFF_DIR)/apidiff:
	GOBIN=$(APIDIFF_DIR) go install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

cover:
	@scripts/cover.sh 95 $(LIBRARY)

consumer:
	scripts/consumer.sh

bench:
	go -C bench run ./ratios
	go -C contrib/etcd/integration test -run '^$$' -bench Uncontended -benchtime 3000x .
	go -C contrib/etcd/integration test -run '^$$' -bench HandOver -benchtime 1x .
	go -C contrib/tenurevet test -run '^$$' -bench AgainstGoVet -benchtime 20x .

# The stress test for SOAK with GOMAXPROCS 2 and with 8, and then the property tests, with new seeds, for as long.
soak:
	go test -race -timeout 0 ./internal/proptest -run Stress -stress $(SOAK) -cpu 2,8
	go test -race -timeout 0 ./internal/proptest -run Soak -soak $(SOAK)
