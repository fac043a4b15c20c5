MODULES := . contrib/otel contrib/etcd bench
LIBRARY := . ./deferred ./resource ./scope ./limit ./executor ./inspect ./tenuretest \
	./internal/cell ./internal/core ./internal/fault ./internal/postpone ./internal/ring ./internal/share ./internal/timing

LINT_VERSION := v2.15.0
LINT_DIR := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/tenure-tools/golangci-lint-$(LINT_VERSION)
SOAK ?= 5m

each = set -e; for module in $(MODULES); do (cd $$module && $(1)); done

.PHONY: test vet lint cover consumer bench soak

# The root module runs twice: its bulk tests have their full size only without -race.
test:
	$(call each,go test -race ./...)
	go test ./...

vet:
	$(call each,go vet ./... && go mod tidy -diff)
	$(call each,GOOS=windows go vet ./... && GOOS=darwin GOARCH=arm64 go vet ./... && GOOS=linux GOARCH=386 go vet ./...)

lint: $(LINT_DIR)/golangci-lint
	$(call each,$(LINT_DIR)/golangci-lint run --config $(CURDIR)/.golangci.yml ./...)

$(LINT_DIR)/golangci-lint:
	GOBIN=$(LINT_DIR) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

cover:
	scripts/cover.sh 95 $(LIBRARY)

consumer:
	scripts/consumer.sh

bench:
	go -C bench run ./ratios
	go -C contrib/etcd test -run '^$$' -bench Uncontended -benchtime 3000x .
	go -C contrib/etcd test -run '^$$' -bench HandOver -benchtime 1x .

# The stress test for SOAK, and then the property tests, with new seeds, for as long.
soak:
	go test -race -timeout 0 ./internal/proptest -run Stress -stress $(SOAK)
	go test -race -timeout 0 ./internal/proptest -run Soak -soak $(SOAK)
