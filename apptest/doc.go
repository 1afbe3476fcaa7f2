// Package apptest tests Rollcall from outside: over HTTP, on the real engines, and often as the built binary.
//
// A test starts Rollcall in one of two ways. startUp runs `rollcall up` as a process. startPipeline runs the three
// roles in the test's own process, which is quicker and lets the test set the clock. The shared helpers are in:
//
//   - main_test.go: assertions and sample files.
//   - server_test.go: sending requests to a running Rollcall, and reading its API.
//   - binary_test.go: running the binary.
//   - inprocess_test.go: running the roles in this process, and replaying the cases of testdata/omaha-cases.
package apptest
