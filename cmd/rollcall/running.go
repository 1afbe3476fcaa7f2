package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/rollcall-telemetry/rollcall/internal/database"
	"github.com/rollcall-telemetry/rollcall/internal/kafka"
)

const runningFile = "running.json"

// running is how the tools find the engines of an `up`. It holds passwords, so only its owner can
// read it. `up` keeps it locked, which tells it from one that a crash has left.
type running struct {
	Kafka      kafka.Config
	ClickHouse string
	DayZone    string
}

func (s *stack) announce(topic kafka.Config, db database.Config) error {
	path := filepath.Join(s.flags.Data, runningFile)
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	s.onStop(func() error { return errors.Join(os.Remove(path), file.Close()) })
	return errors.Join(
		json.NewEncoder(file).Encode(running{topic, db.DSN, db.Zone.String()}),
		syscall.Flock(int(file.Fd()), syscall.LOCK_EX),
		os.Rename(file.Name(), path),
	)
}

// findUp returns the engines of the `up` that runs on dir. otherwise is the flag that would do instead.
func findUp(dir, otherwise string) (kafka.Config, database.Config, error) {
	file, err := os.Open(filepath.Join(dir, runningFile))
	if err == nil {
		defer file.Close()
	}
	if errors.Is(err, os.ErrNotExist) || err == nil && syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) == nil {
		err = fmt.Errorf("no `rollcall up` is running on %s: start it, name its folder with --data, or pass %s", dir, otherwise)
	}
	var (
		up      running
		dayZone zone
	)
	if err == nil {
		err = json.NewDecoder(file).Decode(&up)
	}
	if err == nil {
		err = dayZone.UnmarshalText([]byte(up.DayZone))
	}
	return up.Kafka, database.Config{DSN: up.ClickHouse, Zone: dayZone.Location}, err
}
