package main

import (
	"context"
	"slices"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

type maintenanceCommands struct {
	Erase   eraseCommand   `cmd:"" help:"Remove one App-V user or host, or one machine id, from the database and its disks."`
	Backup  backupCommand  `cmd:"" help:"Copy the database to a new folder. The service can keep running."`
	Restore restoreCommand `cmd:"" help:"Fill the database from a backup. The service can keep running."`
}

// They have no defaults, so that a processor that lacks them does not undo what another was told.
type retentionFlags struct {
	RetainRows       retention.Days `group:"Retention" help:"How long rows are kept after they were stored, such as 90d or forever (default: as last set, at first 400d)." placeholder:"DAYS"`
	RetainAggregates retention.Days `group:"Retention" help:"Likewise for aggregates, which never go before their rows (default: as last set, at first forever)." placeholder:"DAYS"`
}

func (s *stack) startRetention(ctx context.Context, db database.Config) {
	policy := retention.Policy{Rows: s.flags.RetainRows, Aggregates: s.flags.RetainAggregates}
	s.start(ctx, "retention", func(ctx context.Context) error { return retention.Run(ctx, db, policy, s.logger("processor")) })
}

// databaseFlags name a database for a tool: outright, or by the folder of a running `up`.
type databaseFlags struct {
	dataFlag
	clickHouseFlag
}

// findAsTyped lets --data on the command line win over ROLLCALL_CLICKHOUSE, which a shell may have
// for the roles' sake. Otherwise a restore that is meant for a trial folder would replace the real data.
func (f *databaseFlags) findAsTyped(parsed *kong.Context) (database.Config, error) {
	typed := func(name string) bool {
		return slices.ContainsFunc(parsed.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name })
	}
	if typed("data") && !typed("clickhouse") {
		f.Clickhouse = ""
	}
	return f.find()
}

func (f *databaseFlags) find() (database.Config, error) {
	if f.Clickhouse != "" {
		return f.clickHouse(), nil
	}
	_, db, err := findUp(f.Data, "--clickhouse")
	return db, err
}
