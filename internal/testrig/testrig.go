// Package testrig gives tests the real engines and the real binary.
//
// A package that uses it needs:
//
//	func TestMain(m *testing.M) { testrig.Main(m) }
//
// A test whose engine cannot be had on this machine is skipped with the reason,
// or fails when the variable CI is set.
package testrig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// scratchDir holds what the tests of one binary share. Main sets it.
var scratchDir string

// Main runs the tests, removes what they shared, and exits. Each check runs
// after that clean-up if the tests passed; goleak's Find fits there.
func Main(m *testing.M, checks ...func() error) {
	code := 0
	isChild, err := engine.RunChild()
	if !isChild {
		code, err = run(m, checks)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func run(m *testing.M, checks []func() error) (code int, err error) {
	if scratchDir, err = os.MkdirTemp("", "rollcall-test-"); err != nil {
		return 1, err
	}
	code = m.Run()
	err = errors.Join(stopSharedClickHouse(), os.RemoveAll(scratchDir))
	if code == 0 {
		for _, check := range checks {
			err = errors.Join(err, check())
		}
	}
	return code, err
}

func requireMain(t testing.TB) {
	t.Helper()
	if scratchDir == "" {
		t.Fatal("this package needs: func TestMain(m *testing.M) { testrig.Main(m) }")
	}
}

// require ends the test on any error, as a skip if it only shows that a laptop lacks a tool.
func require(t testing.TB, err error) {
	t.Helper()
	if (errors.Is(err, engine.ErrUnavailable) || errors.Is(err, exec.ErrNotFound)) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
}
