.PHONY: bench

# docs/performance.md has the flags, such as BENCHFLAGS="-only ingest-cpu".
bench:
	go run ./benchmarks/bench $(BENCHFLAGS)
