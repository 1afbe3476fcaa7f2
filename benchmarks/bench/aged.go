//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

const (
	agedDays       = 14
	diskBytesPerID = 40 // with room for merges
	// undatedPercent is the share of ids from requests that name no absolute day, such as events and first pings.
	undatedPercent = 10
	repeatShare    = 0.02
)

// age is one kind of history in the table of seen ids.
type age struct {
	name string
	// dated says that the ids are stored as they are since schema 8, with most of them marked as dated.
	dated bool
}

var ages = []age{
	{name: "Aged", dated: true},
	{name: "Aged under schema 4", dated: false},
}

// measureAged compares a server that has two weeks of ids with a new one.
func measureAged(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.ids < fullSizes.ids, fmt.Sprint(t.ids, " ids"), fullSizes.ids)
	if err := needDisk(t.rig.Dir, float64(t.ids)*diskBytesPerID); err != nil {
		return err
	}
	for _, a := range ages {
		if err := t.compareWithNew(ctx, e, a); err != nil {
			return fmt.Errorf("%s: %w", a.name, err)
		}
	}
	return nil
}

func (t *trial) compareWithNew(ctx context.Context, e *candidate, a age) error {
	fresh, freshErr := t.start(ctx, e, launch{command: "up", cores: t.allCores})
	old, oldErr := t.start(ctx, e, launch{command: "up", cores: t.allCores})
	if err := errors.Join(freshErr, oldErr); err != nil {
		return err
	}
	if err := t.storeIDs(ctx, old, a); err != nil {
		return err
	}

	freshRestarts, err := t.restarts(ctx, e, fresh)
	if err != nil {
		return err
	}
	oldRestarts, err := t.restarts(ctx, e, old)
	if err != nil {
		return err
	}
	e.Judge(a.name+": restart until the first new count, over a new server's", "×", report.AtMost(3),
		report.Ratios(oldRestarts, freshRestarts)...)
	e.Add(a.name+": restart until the first new count", "s", oldRestarts...)

	servers := []*server{fresh, old}
	freshLoad := &workload{server: fresh, name: "New"}
	oldLoad := &workload{server: old, name: a.name}
	workloads := []*workload{freshLoad, oldLoad}
	// Memory is read at the rate of the fleet that made the ids. The warm-up round waits for the filter's load.
	err = t.alternate(ctx, workloads, func(c *load.Config) {
		c.Rate = peakOfAMillion
		c.Duration *= 2
		c.Duplicates = repeatShare
	})
	freshMemory, freshErr := fresh.memory()
	oldMemory, oldErr := old.memory()
	if err := errors.Join(err, freshErr, oldErr); err != nil {
		return err
	}
	e.Judge(a.name+": memory of all processes, beyond a new server's", "MB", report.AtMost(100),
		(oldMemory.total()-freshMemory.total())/megabyte)
	for _, process := range []string{mainProcess, clickHouseProcess} {
		e.Add(a.name+": the same, in "+process, "MB", (oldMemory[process]-freshMemory[process])/megabyte)
	}
	e.Judge(a.name+": CPU a request at that rate, over a new server's", "×", report.AtMost(1.3),
		report.Ratios(oldLoad.costs(), freshLoad.costs())...)

	freshLoad.rounds = nil
	oldLoad.rounds = nil
	err = t.alternate(ctx, workloads, func(c *load.Config) {
		severalBatches(c)
		c.Duplicates = repeatShare
	})
	if err != nil {
		return err
	}
	e.Judge(a.name+": CPU a request at the top rate, over a new server's", "×", report.AtMost(1.3),
		report.Ratios(oldLoad.costs(), freshLoad.costs())...)

	for _, s := range servers {
		if _, err := t.checkCounted(ctx, e, s); err != nil {
			return err
		}
	}
	return os.RemoveAll(old.data)
}

// storeIDs has ClickHouse generate the ids, a day at a time, and waits for its merges.
func (t *trial) storeIDs(ctx context.Context, up *server, a age) error {
	conn, err := t.clickHouse(ctx, up)
	if err != nil {
		return err
	}
	const insert = `
		INSERT INTO seen (id_high, id_low, received_at, day, stored_on, dating)
		SELECT rand64(1), if({dated:Bool}, rand32(2), rand64(2)), now() - {ago:UInt32} * 86400, today() - {ago:UInt32}, today() - {ago:UInt32},
			multiIf(NOT {dated:Bool}, 0, number % 100 >= {undated:UInt8}, 1, 2)
		FROM numbers({ids:UInt64})`
	for ago := range agedDays {
		t.progress("%s: storing the ids of day %d of %d", a.name, ago+1, agedDays)
		err := conn.Exec(ctx, insert,
			clickhouse.Named("ago", ago), clickhouse.Named("dated", a.dated),
			clickhouse.Named("undated", undatedPercent), clickhouse.Named("ids", t.ids/agedDays))
		if err != nil {
			return err
		}
	}
	// ClickHouse does this by itself an hour after each day has ended.
	if err := conn.Exec(ctx, `OPTIMIZE TABLE seen FINAL`); err != nil {
		return err
	}
	_, err = up.awaitQuiet(ctx)
	return err
}

// restarts returns the seconds from each start until the API counts a new ping. It leaves s running on the server's core.
func (t *trial) restarts(ctx context.Context, e *candidate, s *server) (seconds []float64, err error) {
	for number := range t.rounds {
		if err := s.stop(); err != nil {
			return nil, err
		}
		began := time.Now()
		restarted, err := t.start(ctx, e, launch{command: "up", cores: t.serverCore, data: s.data})
		if err != nil {
			return nil, err
		}
		restarted.acknowledged = s.acknowledged
		restarted.storedBeforeStart = s.acknowledged.Fresh
		*s = *restarted
		app := fmt.Sprint("restart-", number)
		if err := s.sendPing(app); err != nil {
			return nil, err
		}
		s.acknowledged.Fresh++
		if err := s.awaitPing(ctx, app); err != nil {
			return nil, err
		}
		seconds = append(seconds, time.Since(began).Seconds())
	}
	return seconds, nil
}

// residentMemory is in bytes, by process.
type residentMemory map[string]float64

func (s *server) memory() (residentMemory, error) {
	memory := residentMemory{}
	for name, pid := range s.pids {
		now, _, err := machine.Memory(pid)
		if err != nil {
			return nil, err
		}
		memory[name] = now
	}
	return memory, nil
}

func (m residentMemory) total() (sum float64) {
	for _, bytes := range m {
		sum += bytes
	}
	return sum
}
