package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/cli/progress"
	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/verify"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

type verifyCommand struct {
	From   *date `help:"The first day (default: the first whose rows are all there)." placeholder:"DATE"`
	To     *date `help:"The last day (default: the last with data)." placeholder:"DATE"`
	Repair bool  `help:"Rebuild what differs from the rows. The service can keep running."`

	databaseFlags
}

func (c *verifyCommand) Run(ctx context.Context, parsed *kong.Context, log zerolog.Logger) (err error) {
	find := c.findDatabase
	if c.Repair {
		find = c.findDatabaseToWrite
	}
	db, err := find(parsed)
	if err != nil {
		return err
	}
	// On a cluster the function runs once for each shard, whose aggregates come from its own rows alone.
	return database.WithSession(ctx, db, func(conn *sql.Conn) error {
		if db.Cluster != "" {
			var shard string
			const name = `SELECT concat(hostName(), ':', toString(tcpPort()))`
			if err := conn.QueryRowContext(ctx, name).Scan(&shard); err != nil {
				return err
			}
			fmt.Printf("The shard on %s:\n", shard)
		}
		return c.verify(ctx, verify.Verifier{Conn: conn, Repair: c.Repair}, log)
	})
}

func (c *verifyCommand) verify(ctx context.Context, verifier verify.Verifier, log zerolog.Logger) error {
	from, to, err := c.wholeDays(ctx, verifier)
	if err != nil {
		return err
	}
	groups, err := verifier.Groups(ctx, from, to)
	if err != nil {
		return err
	}
	days := slices.Concat(groups...)
	var damaged, repaired int
	bar := progress.New("verifying", int64(len(days)), log)
	for _, group := range groups {
		found, err := verifier.Verify(ctx, group)
		for _, damage := range found {
			line := fmt.Sprintf("%s: %s differs from the rows in %d entries", damage.Day, damage.Table, damage.Keys)
			damaged++
			if damage.Repaired {
				repaired++
				line += "; repaired"
			}
			bar.Println(os.Stdout, line)
		}
		if err != nil {
			return err
		}
		bar.Add(int64(len(group)))
	}
	bar.Finish()

	switch {
	case len(days) == 0:
		fmt.Println("There is no data on those days.")
	case damaged == 0:
		fmt.Printf("The aggregates agree with the rows on all %d days with data, %s to %s.\n",
			len(days), days[0], days[len(days)-1])
	case damaged == repaired:
		fmt.Printf("Repaired %d aggregate days. All %d days now agree with the rows.\n", repaired, len(days))
	case c.Repair:
		return fmt.Errorf("%d aggregate days still differ: is another repair running?", damaged-repaired)
	default:
		return fmt.Errorf("%d aggregate days differ from the rows: --repair rebuilds them", damaged)
	}
	return nil
}

// wholeDays returns the range asked for, unless some of its rows may have expired.
func (c *verifyCommand) wholeDays(ctx context.Context, verifier verify.Verifier) (from, to day.Day, err error) {
	first, err := verifier.FirstWholeDay(ctx)
	if err != nil {
		return 0, 0, err
	}
	from = first
	to = day.Max
	if c.From != nil {
		from = day.Day(*c.From)
	}
	if c.To != nil {
		to = day.Day(*c.To)
	}
	if min(from, to) < first {
		return 0, 0, fmt.Errorf("rows from before %s have expired, "+
			"so earlier days cannot be verified or rebuilt: pass --from %[1]s", first)
	}
	if from > to {
		return 0, 0, errors.New("--from is after --to")
	}
	return from, to, nil
}
