package main

import (
	"context"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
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

// startMaintenance starts the jobs that run beside a processor.
func (s *stack) startMaintenance(ctx context.Context, db database.Config) {
	policy := retention.Policy{Rows: s.flags.RetainRows, Aggregates: s.flags.RetainAggregates}
	s.start(ctx, "retention", func(ctx context.Context) error {
		return retention.Run(ctx, db, policy, s.logger("processor"))
	})
	s.start(ctx, "rollup", func(ctx context.Context) error {
		return rollup.Run(ctx, db, s.logger("processor"))
	})
}

// databaseFlags name the database for a maintenance command: by its DSN, or by the folder of a running `up`.
type databaseFlags struct {
	dataFlag
	clickHouseFlags

	up datadir.Running // what findDatabase found, unless it took --clickhouse
}

// findDatabase returns the database of --clickhouse, or else that of the `up` that runs on --data.
func (f *databaseFlags) findDatabase(parsed *kong.Context) (database.Config, error) {
	if f.Clickhouse != "" && !folderWinsOver(parsed, "clickhouse") {
		return f.clickHouse(), nil
	}
	f.Clickhouse = ""
	up, err := datadir.Find(f.Data, "--clickhouse")
	f.up = up
	return up.Database, err
}

// findDatabaseToWrite is findDatabase for a command that changes the database. It tells the user which one that is.
func (f *databaseFlags) findDatabaseToWrite(parsed *kong.Context) (database.Config, error) {
	db, err := f.findDatabase(parsed)
	if err != nil {
		return db, err
	}
	folder := ""
	if f.Clickhouse == "" {
		folder = f.Data
	}
	sayDestination(parsed, db.Describe(), folder)
	return db, nil
}
