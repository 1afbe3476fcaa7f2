package main

import (
	"context"
	"slices"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

type maintenanceCommands struct {
	Erase   eraseCommand   `cmd:"" help:"Remove one App-V user or host, or one machine id, from the database and its disks."`
	Backup  backupCommand  `cmd:"" help:"Copy the database to a new folder. The service can keep running."`
	Restore restoreCommand `cmd:"" help:"Fill the database from a backup. The service can keep running."`
}

// retentionFlags have no defaults, so that a processor without them does not undo what another one has set.
type retentionFlags struct {
	RetainRows       retention.Days `group:"Retention" help:"How long rows are kept after they were stored, such as 90d or forever (default: as last set, at first 400d)." placeholder:"DAYS"`
	RetainAggregates retention.Days `group:"Retention" help:"Likewise for aggregates, which never go before their rows (default: as last set, at first forever)." placeholder:"DAYS"`
}

func (s *stack) startRetention(ctx context.Context, db database.Config) {
	policy := retention.Policy{Rows: s.flags.RetainRows, Aggregates: s.flags.RetainAggregates}
	s.start(ctx, "retention", func(ctx context.Context) error {
		return retention.Run(ctx, db, policy, s.logger("processor"))
	})
}

// databaseFlags name the database for a maintenance command: by its DSN, or by the folder of a running `up`.
type databaseFlags struct {
	dataFlag
	clickHouseFlags
}

// findDatabase is find, except that --data on the command line wins over ROLLCALL_CLICKHOUSE. A shell may have that
// variable for the servers, and a restore that is meant for a trial folder must not replace the real data.
func (f *databaseFlags) findDatabase(parsed *kong.Context) (database.Config, error) {
	typed := func(name string) bool {
		isFlag := func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name }
		return slices.ContainsFunc(parsed.Path, isFlag)
	}
	if typed("data") && !typed("clickhouse") {
		f.Clickhouse = ""
	}
	return f.find()
}

// find returns the database of --clickhouse, or else that of the `up` that runs on --data.
func (f *databaseFlags) find() (database.Config, error) {
	if f.Clickhouse != "" {
		return f.clickHouse(), nil
	}
	up, err := datadir.Find(f.Data, "--clickhouse")
	return up.Database, err
}
