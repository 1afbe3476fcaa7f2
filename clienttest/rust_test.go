package clienttest

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// oldestRustMinor is the rust-version of rust/Cargo.toml, 1.88.
const oldestRustMinor = 88

func TestRustUpdatesAndFails(t *testing.T) {
	t.Parallel()
	driver := rustDriver(t)
	host := startPackageHost(t, "update.far", []byte("the new version"))
	s := startServer(t, host.catalog("display", "2.0.0.0"))
	updateAndFailWithRust(t, driver, s, host)
}

func TestRustUpdatesAndFailsWithCUP(t *testing.T) {
	t.Parallel()
	driver := rustDriver(t)
	keys := t.TempDir()
	publicKey := generateECDSAKey(t, keys, "7")
	host := startPackageHost(t, "update.far", []byte("the new version"))
	s := startServer(t, host.catalog("display", "2.0.0.0"), "--cup-keys", keys)
	updateAndFailWithRust(t, driver, s, host, "7", publicKey)

	// The crate does verify the proofs: with another key of the same id, it drops the offer and sends no event.
	otherKey := generateECDSAKey(t, t.TempDir(), "7")
	if verdict := runRust(t, driver, s.url, "7", otherKey); !strings.Contains(verdict, "CUP") {
		t.Errorf("with another key, the crate says %q", verdict)
	}
	s.awaitRequests(t, 9)
}

func updateAndFailWithRust(t *testing.T, driver string, s server, host *packageHost, cupKey ...string) {
	t.Helper()
	equal(t, "the crate's verdicts", runRust(t, driver, s.url, cupKey...), "1.0.0.0: Updated\n2.0.0.0: NoUpdate")
	host.damaged.Store(true)
	equal(t, "the crate's verdict on a damaged package",
		runRust(t, driver, s.url, cupKey...), "1.0.0.0: InstallPlanExecutionError")

	s.awaitRequests(t, 8)
	// The crate's first ping is empty, so the server cannot know that the install is new.
	s.expectRows(t, "users?by=app,version,platform", `
		app      version  platform  rollcall  active  new
		display  1.0.0.0  Fuchsia   2         2       0`)
	s.expectRows(t, "checks?by=version,status,reason,release", `
		version  status    reason      release  checks  offers
		1.0.0.0  ok        offered     2.0.0.0  2       2
		2.0.0.0  noupdate  up_to_date  -        1       0`)
	s.expectRows(t, "events?by=release,type,result,errorcode", `
		release  type  result  errorcode  count  succeeded  failed
		2.0.0.0  13    1       0          2      0          0
		2.0.0.0  14    1       0          1      0          0
		2.0.0.0  3     1       0          1      1          0
		2.0.0.0  3     0       2          1      0          1`)
	s.expectRows(t, "releases?app=display", `
		release  offered  downloaded  succeeded  failed
		2.0.0.0  2        1           1          1`)
	s.expectRows(t, "errors?app=display", `
		errorcode  failed
		2          1`)
}

// When it cannot read a response, the crate sends an event 3/0 with code 0.
func TestRustFailedCheckIsNoFailedUpdate(t *testing.T) {
	t.Parallel()
	driver := rustDriver(t)
	host := startPackageHost(t, "update.far", []byte("the new version"))
	s := startServer(t, host.catalog("display", "2.0.0.0"))

	verdict := runRust(t, driver, startFaultyProxy(t, s, http.StatusOK))
	if !strings.Contains(verdict, "Error parsing Omaha response") {
		t.Errorf("the crate says %q", verdict)
	}

	s.awaitRequests(t, 1)
	s.expectRows(t, "events?by=type,result,errorcode,outcome", `
		type  result  errorcode  outcome       count  succeeded  failed
		3     0       0          check_failed  1      0          0`)
	s.expectRows(t, "errors?app=display", `errorcode  failed`)
}

// generateECDSAKey adds a key to the folder, and returns the public key that `cup keygen` prints for the crate.
func generateECDSAKey(t *testing.T, dir, id string) string {
	t.Helper()
	printed := runRollcall(t, "cup", "keygen", "--cup-keys", dir, "--id", id)
	return regexp.MustCompile(`(?s)-----BEGIN PUBLIC KEY-----.*?-----END PUBLIC KEY-----`).FindString(printed)
}

// runRust runs a new machine that has version 1.0.0.0, and returns the verdicts of its checks.
func runRust(t *testing.T, driver, serverURL string, cupKey ...string) string {
	t.Helper()
	args := append([]string{serverURL + "/service/update2/json", "display", "1.0.0.0"}, cupKey...)
	output, err := exec.CommandContext(withTimeout(t), driver, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", driver, err, output)
	}
	return strings.TrimSpace(string(output))
}

// rustDriver returns the path of the program in the folder rust, which it builds on first use.
func rustDriver(t *testing.T) string {
	t.Helper()
	version := must(exec.CommandContext(withTimeout(t), testrig.Tool(t, "cargo"), "--version").Output())(t)
	minor := must(strconv.Atoi(strings.Split(string(version), ".")[1]))(t)
	if minor < oldestRustMinor {
		testrig.Missing(t, fmt.Sprintf("omaha_client needs Rust 1.%d or later, and this is %s", oldestRustMinor, version))
	}
	return must(buildRustDriver())(t)
}

var buildRustDriver = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	target := filepath.Join(cache, "rollcall", "omaha-driver")
	cmd := exec.Command("cargo", "build", "--locked", "--target-dir", target)
	cmd.Dir = filepath.Join("clienttest", "rust")
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cargo build: %w\n%s", err, output)
	}
	return filepath.Join(target, "debug", "omaha-driver"), nil
})
