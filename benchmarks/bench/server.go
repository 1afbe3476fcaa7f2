//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// The processes of `up`.
const (
	mainProcess       = "rollcall"
	kafkaProcess      = "rollcall-kafka"
	clickHouseProcess = "rollcall-clickhouse"
)

// server is what load is sent to: a rollcall, the floor or a peer.
type server struct {
	url  string
	pids map[string]int // of it and its children; empty if unknown

	// The rest is for a rollcall.
	process       *testrig.Process
	data, metrics string
	console       api.Client // of `up`
	topic         []string   // flags, unless Kafka is its own
	// acknowledged is what it has responded to, and so must count.
	acknowledged load.Tally
	// storedBeforeStart is how many of those an earlier process stored. They are not in this one's metrics.
	storedBeforeStart int64
}

// launch describes a rollcall to start.
type launch struct {
	command string
	cores   []int
	// profile names its CPU profile. Without one it is only a helper, and has none.
	profile string
	data    string // optional
	topic   []string
	flags   []string
}

// start returns once the rollcall takes requests.
func (t *trial) start(ctx context.Context, e *candidate, l launch) (*server, error) {
	const anyPort = "127.0.0.1:0"
	t.started++
	s := &server{data: l.data, topic: l.topic}
	if s.data == "" {
		s.data = filepath.Join(t.rig.Dir, fmt.Sprint("data-", t.started))
	}
	args := slices.Concat([]string{
		l.command, "--data", s.data, "--listen", anyPort, "--console", anyPort, "--metrics", anyPort,
	}, l.topic, l.flags)
	if t.profile && l.profile != "" {
		args = append(args, "--cpu-profile", filepath.Join(e.out, l.profile+".pprof"))
	}
	err := t.onCores(l.cores, func() (err error) {
		s.process, err = t.rig.Start(exec.Command(e.binary, args...))
		return err
	})
	if err != nil {
		return nil, err
	}
	t.rig.OnClose(s.stop)

	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	match, err := s.process.Await(ctx, `"address":"([^"]+)"[^\n]*serving metrics`)
	if err != nil {
		return nil, err
	}
	s.metrics = "http://" + match[1] + "/metrics"
	if l.command == "up" {
		if _, err := s.process.Await(ctx, "Rollcall is up"); err != nil {
			return nil, err
		}
		console, err := s.process.URL(ctx, "query")
		s.console = api.Client(console)
		if err != nil {
			return nil, err
		}
	}
	s.pids = machine.Children(s.process.PID())
	s.pids[mainProcess] = s.process.PID()
	s.url, err = s.process.URL(ctx, "ingest")
	return s, err
}

// startIngest starts ingest on the server's core, with a topic of its own.
func (t *trial) startIngest(
	ctx context.Context, e *candidate, broker *engine.Kafka, profile string, flags ...string,
) (*server, error) {
	topic := append(rig.KafkaFlags(broker), "--kafka-partitions", "1", "--kafka-topic", fmt.Sprint("topic-", t.started))
	return t.start(ctx, e, launch{command: "ingest", cores: t.serverCore, profile: profile, topic: topic, flags: flags})
}

// stop ends the server with SIGTERM, so that it writes its profile and stops its engines.
func (s *server) stop() error {
	_ = s.process.Signal(syscall.SIGCONT) // It may be frozen, or have ended.
	if err := s.process.Stop(); err != nil {
		output := s.process.Output()
		return fmt.Errorf("rollcall ended badly: %w\n%s", err, output[max(0, len(output)-2000):])
	}
	return nil
}

// usage is CPU time by process.
type usage map[string]time.Duration

// cpu fails if a child was restarted, which would hide its time.
func (s *server) cpu() (used usage, err error) {
	used = usage{}
	for name, pid := range s.pids {
		used[name], err = machine.CPU(pid)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}
	return used, nil
}

func (u usage) since(before usage) usage {
	spent := usage{}
	for name := range u {
		spent[name] = u[name] - before[name]
	}
	return spent
}

func (u usage) total() (total time.Duration) {
	for _, spent := range u {
		total += spent
	}
	return total
}

// metric adds up the named metrics. Polling them costs ClickHouse far less than polling the API would.
func (s *server) metric(ctx context.Context, names ...string) (sum int64, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.metrics, nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Accept-Encoding", "identity")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	for _, name := range names {
		_, rest, _ := strings.Cut(string(text), "\n"+name+" ")
		number, _, _ := strings.Cut(rest, "\n")
		value, parseErr := strconv.ParseFloat(number, 64)
		sum += int64(value)
		if parseErr != nil {
			err = errors.Join(err, fmt.Errorf("there is no metric %s", name))
		}
	}
	return sum, err
}

// clickHouse connects to the engine of an `up`.
func (t *trial) clickHouse(ctx context.Context, up *server) (driver.Conn, error) {
	var running struct{ ClickHouse string }
	text, err := os.ReadFile(filepath.Join(up.data, "running.json"))
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(text, &running); err != nil {
		return nil, err
	}
	conn, err := database.Open(ctx, database.Config{DSN: running.ClickHouse + "?read_timeout=1h", Zone: time.UTC},
		zerolog.Nop())
	if err == nil {
		t.rig.OnClose(conn.Close)
	}
	return conn, err
}
