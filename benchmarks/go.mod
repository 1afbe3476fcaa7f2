module github.com/rollcall-telemetry/rollcall/benchmarks

go 1.26.8

require github.com/rollcall-telemetry/rollcall v0.0.0

replace github.com/rollcall-telemetry/rollcall => ../
