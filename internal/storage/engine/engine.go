// Package engine runs the embedded ClickHouse and Kafka engines.
//
// Each engine is a child process of the current executable, so a program (or a test binary) that starts one must call
// [RunChild] before anything else. An engine listens on loopback with a generated password, and is used through its
// ordinary wire protocol, just like an external server.
//
// In the parent, a supervisor (supervisor.go) starts the child (process.go), and restarts it when it dies. It sends the
// child its settings on standard input, and closes that pipe to stop it. The pipe also closes when the parent is
// killed, so no engine outlives its parent. The child's own code is in child.go and the two *_child.go files.
//
// ClickHouse is a shared library of several hundred megabytes. [Locate] finds it, or downloads it on first use.
package engine

import (
	"time"

	"github.com/rs/zerolog"
)

const (
	loopback = "127.0.0.1"
	userName = "rollcall"

	// shutdownGrace is how long a child may take to close its files. Both
	// engines recover from a hard exit, so it can be short.
	shutdownGrace = 5 * time.Second
	// lockWait outlasts the shutdown of a child whose parent was killed.
	lockWait = shutdownGrace + 2*time.Second
)

// Config says where an engine lives.
type Config struct {
	// Dir holds the engine's data, and is created if need be. Each engine needs its own.
	Dir string
	// Library is the path that [Locate] returned. Kafka ignores it.
	Library string
	// Log receives the engine's warnings and restarts. The zero value discards them.
	Log zerolog.Logger
	// Node is for tests, which join several ClickHouse engines in a cluster.
	Node Node
}

// Node fixes what an engine would otherwise choose for itself. Each field is optional.
type Node struct {
	Port     int
	Password string
	// Server, Users and Profiles are XML elements to add to those parts of ClickHouse's configuration.
	Server   string
	Users    string
	Profiles string
}
