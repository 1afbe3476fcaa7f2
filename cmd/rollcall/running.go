package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

const runningFile = "running.json"

// running is how the tools find the engines and the console of an `up`. It holds passwords, so only its
// owner can read it. `up` keeps it locked, which tells it from one that a crash has left.
type running struct {
	Kafka      kafka.Config
	ClickHouse string
	// Database is what ClickHouse's DSN does not say.
	Database database.Config
	DayZone  string
	// Console is the listener's own URL. ConsoleToken opens it until `up` ends.
	Console      string `json:",omitempty"`
	ConsoleToken string `json:",omitempty"`
}

func (s *stack) announce(topic kafka.Config, db database.Config, c *console) error {
	path := filepath.Join(s.flags.Data, runningFile)
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	s.onStop(func() error { return errors.Join(os.Remove(path), file.Close()) })
	return errors.Join(
		json.NewEncoder(file).Encode(running{topic, db.DSN, db, db.Zone.String(), s.urlOf(c.listener), c.toolToken}),
		syscall.Flock(int(file.Fd()), syscall.LOCK_EX),
		os.Rename(file.Name(), path),
	)
}

var errNotRunning = errors.New("no `rollcall up` is running")

// findRunning finds the `up` that runs on dir, or else its demo. otherwise is the flag that would do instead.
func findRunning(dir, otherwise string) (running, error) {
	up, err := readRunning(dir)
	found := dir
	if errors.Is(err, errNotRunning) && demo.IsFolder(demo.Folder(dir)) {
		found = demo.Folder(dir)
		up, err = readRunning(found)
	}
	if errors.Is(err, errNotRunning) {
		err = fmt.Errorf("%w on %s: start it, name its folder with --data, or pass %s", err, dir, otherwise)
	} else if err == nil && demo.IsFolder(found) {
		fmt.Fprintf(os.Stderr, "This is the demo in %s. Its data is SIMULATED, and is gone at its next start.\n", found)
	}
	return up, err
}

func readRunning(dir string) (up running, err error) {
	file, err := os.Open(filepath.Join(dir, runningFile))
	if errors.Is(err, os.ErrNotExist) {
		return up, errNotRunning
	} else if err != nil {
		return up, err
	}
	defer file.Close()
	if syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) == nil {
		return up, errNotRunning
	}
	err = json.NewDecoder(file).Decode(&up)
	return up, err
}

// findUp returns the engines of what findRunning finds.
func findUp(dir, otherwise string) (kafka.Config, database.Config, error) {
	var dayZone zone
	up, err := findRunning(dir, otherwise)
	if err == nil {
		err = dayZone.UnmarshalText([]byte(up.DayZone))
	}
	up.Database.DSN, up.Database.Zone = up.ClickHouse, dayZone.Location
	return up.Kafka, up.Database, err
}
