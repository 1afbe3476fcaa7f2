MODULES := . $(patsubst %/go.mod,%,$(wildcard benchmarks/go.mod))

# Built from source into the user's cache, so that it stays out of go.mod.
GOLANGCI_LINT_VERSION := v2.15.0
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/rollcall/tools
GOLANGCI_LINT ?= $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint

# The race detector needs cgo, and so a C compiler.
RACE ?= $(shell [ "$$(go env CGO_ENABLED)" = 1 ] && command -v $$(go env CC) >/dev/null && echo -race)

in_each_module = status=0; for module in $(MODULES); do (cd $$module && $(1)) || status=1; done; exit $$status

.PHONY: build test lint generate

build:
	go build -o bin/rollcall ./cmd/rollcall

# The tests fetch their engines on first use. They are never cached, as Go
# cannot see what the binary that some of them build depends on.
test:
	@[ -n "$(RACE)" ] || echo "Testing without the race detector, which needs cgo and a C compiler."
	@export GORACE="atexit_sleep_ms=0 $$GORACE"; $(call in_each_module,go test $(RACE) -count=1 $(TESTFLAGS) ./...)

lint: $(GOLANGCI_LINT)
	@$(call in_each_module,go vet ./... && "$(GOLANGCI_LINT)" run --allow-serial-runners ./...)

# After a change to proto/record.proto.
generate:
	go run github.com/bufbuild/buf/cmd/buf@v1.75.0 generate

$(GOLANGCI_LINT):
	GOBIN="$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

include benchmarks/bench.mk
