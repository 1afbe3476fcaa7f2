package testrig

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
)

const mainPackage = "github.com/rollcall-telemetry/rollcall/cmd/rollcall"

var buildBinary = sync.OnceValues(func() (string, error) {
	return Build(context.Background(), scratchDir)
})

// Build builds rollcall from this checkout into dir, with the race detector if the caller has it.
func Build(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "rollcall")
	args := []string{"build", "-buildvcs=false", "-ldflags=-w", "-o", binary}
	if hasRaceDetector() {
		args = append(args, "-race")
	}
	if output, err := exec.CommandContext(ctx, "go", append(args, mainPackage)...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", mainPackage, err, output)
	}
	return binary, nil
}

func hasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Binary returns the path of a rollcall built from this checkout, with the race
// detector if the test has it. Go's test cache does not see the sources behind
// it, so run such tests with -count=1, as `make test` does.
func Binary(t testing.TB) string {
	t.Helper()
	requireMain(t)
	SkipIfShort(t, "builds and runs the binary")
	binary, err := buildBinary()
	require(t, err)
	return binary
}
