MODULES := . contrib/otel contrib/etcd examples/tenants bench contrib/etcd/integration
LIBRARY = $(shell go list ./... | grep -vE '/(examples/|internal/(doctest|proptest|testkit))')

LINT_VERSION := v2.15.0
APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
TOOLS := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tenure-tools
LINT_DIR := $(TOOLS)/golangci-lint-$(LINT_VERSION)
APIDIFF_DIR := $(TOOLS)/apidiff-$(APIDIFF_VERSION)
RELEASED := 7ed352b
SOAK ?= 5m

each = set -e; for module in $(MODULES); do (cd $$module && $(1)); done

.PHONY: test integration vet lint compat cover consumer bench soak

# The library comes first, and without -race, which compiles quickly and gives its bulk tests
# their full size. The modules that embed SQLite and the etcd server come last.
test:
	go test ./...
	$(call each,go test -race ./...)

integration:
	go -C examples/tenants test -race -count=1 -tags integration ./...

vet:
	$(call each,go vet -tags integration ./... && go mod tidy -diff)
	$(call each,GOOS=windows go vet ./... && GOOS=darwin GOARCH=arm64 go vet ./... && GOOS=linux GOARCH=386 go vet ./...)

lint: $(LINT_DIR)/golangci-lint
	$(call each,$< run --config $(CURDIR)/.golangci.yml --build-tags integration ./...)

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

# The stress test for SOAK with GOMAXPROCS 2 and with 8, and then the property tests, with new seeds, for as long.
soak:
	go test -race -timeout 0 ./internal/proptest -run Stress -stress $(SOAK) -cpu 2,8
	go test -race -timeout 0 ./internal/proptest -run Soak -soak $(SOAK)
