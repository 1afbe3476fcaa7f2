package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"
)

// childVariable names the engine that a re-executed process runs. The leading
// underscore keeps it apart from the variables that stand for flags.
const childVariable = "_ROLLCALL_ENGINE_CHILD"

// childSpec travels on the child's standard input, where ps cannot show it.
type childSpec struct {
	Dir     string
	Library string
	Node
}

// RunChild runs an engine if this process was started to be one, and returns
// when that engine has stopped. Call it first in main and in TestMain. If
// isChild is true, print any error to standard error, where the parent reads
// it, and exit.
func RunChild() (isChild bool, err error) {
	return runAnyChild(serveClickHouse)
}

// RunChildWith is [RunChild] for tests, which run another release of ClickHouse in place of the library.
// serve is called inside the engine's folder, and must return once its context ends.
func RunChildWith(serve func(context.Context, Node) error) (isChild bool, err error) {
	return runAnyChild(func(ctx context.Context, spec childSpec) error { return serve(ctx, spec.Node) })
}

func runAnyChild(clickHouse func(context.Context, childSpec) error) (isChild bool, err error) {
	name := os.Getenv(childVariable)
	switch name {
	case "":
		return false, nil
	case clickHouseName:
		return true, runChild(clickHouse)
	case kafkaName:
		return true, runChild(serveKafka)
	default:
		return true, fmt.Errorf("%s names an unknown engine %q", childVariable, name)
	}
}

// runChild calls serve inside the engine's folder, with a context that ends
// when the parent closes standard input or dies.
func runChild(serve func(context.Context, childSpec) error) error {
	// A service manager signals every process at once, but the parent still
	// needs its engines while it drains.
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	syscall.Umask(0o077)

	// The pipe from the parent needs another descriptor, as attachTerminal replaces standard input.
	descriptor, err := syscall.Dup(syscall.Stdin)
	if err != nil {
		return err
	}
	parent := os.NewFile(uintptr(descriptor), "parent")

	var spec childSpec
	if err := json.NewDecoder(parent).Decode(&spec); err != nil {
		return fmt.Errorf("read the engine's settings: %w", err)
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go stopWithParent(parent, stop)

	if err := os.MkdirAll(spec.Dir, 0o700); err != nil {
		return err
	}
	lockCtx, cancel := context.WithTimeout(ctx, lockWait)
	defer cancel()
	unlock, err := LockDir(lockCtx, spec.Dir)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s is in use by %s: end it, and start again", spec.Dir, LockHolder(spec.Dir))
	}
	if err != nil {
		return err
	}
	defer unlock()

	// With relative paths, no engine's configuration has to quote the folder's name.
	if err := os.Chdir(spec.Dir); err != nil {
		return err
	}
	return serve(ctx, spec)
}

// stopWithParent calls stop when the parent's pipe closes, and kills this process if it has not ended soon after.
func stopWithParent(parent io.Reader, stop func()) {
	_, _ = io.Copy(io.Discard, parent)
	stop()
	time.Sleep(shutdownGrace)
	fmt.Fprintf(os.Stderr, "still running %s after being told to stop\n", shutdownGrace)
	// os.Exit would not do, as native code can block an orderly exit.
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
}
