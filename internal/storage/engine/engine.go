// Package engine runs the embedded ClickHouse and Kafka engines.
//
// Each engine is a child process of the current executable, so a program (or a
// test binary) that starts one must call [RunChild] before anything else. An
// engine listens on loopback with a generated password, is restarted when it
// dies, and ends with its parent.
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
	// These are XML elements to add to ClickHouse's configuration, its users and its profiles.
	Server, Users, Profiles string
}
