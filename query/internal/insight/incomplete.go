package insight

import (
	"context"
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// The reasons of the warnings about incomplete numbers.
const (
	reasonRestoreTorn       = "restore_torn"
	reasonRestoreUnfinished = "restore_unfinished"
	reasonDiskFull          = "disk_full"
	reasonSpoolUnavailable  = "spool_unavailable"
)

// MeansIncomplete reports whether the warning is about a present fault that leaves data out of the numbers.
// Such a warning counts no requests.
func (w Warning) MeansIncomplete() bool {
	reasons := []string{reasonRestoreTorn, reasonRestoreUnfinished, reasonDiskFull, reasonSpoolUnavailable}
	return slices.Contains(reasons, w.Reason)
}

// storageWarnings looks for the faults that make the numbers incomplete now. Unlike ingest's warnings, these cannot
// be read from a table, as they keep rows from being stored.
func (s *Source) storageWarnings(ctx context.Context) (Warnings, error) {
	warnings := Warnings{}
	warn := func(reason, message string) {
		warnings = append(warnings, Warning{Reason: reason, Message: message, Last: s.Now.UTC().Truncate(time.Second)})
	}
	conn, err := s.Reader.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if !s.Sharded { // A cluster cannot be restored into.
		state, err := pause.Read(ctx, conn)
		if err != nil {
			return nil, err
		}
		stages, err := s.restoreStages(ctx)
		if err != nil {
			return nil, err
		}
		if state.Torn() {
			warn(reasonRestoreTorn, "The numbers are incomplete, because a restore is half done. "+
				"Nothing is stored until it ends. If it was interrupted, run rollcall restore again.")
		} else if len(stages) > 0 {
			warn(reasonRestoreUnfinished, "A restore has not finished, so the numbers may lack the backup's data. "+
				"If it was interrupted, run rollcall restore again, or drop the database "+stages[0]+" to give it up.")
		}
	}
	full, err := database.DiskIsFull(ctx, conn)
	if err != nil {
		return nil, err
	}
	if full {
		warn(reasonDiskFull, "The numbers are incomplete, because ClickHouse's disk is full. "+
			"Make room on it, and the requests that are waiting will be stored.")
	}
	if s.SpoolReady != nil && s.SpoolReady() != nil {
		warn(reasonSpoolUnavailable, "The numbers are incomplete, because ingest is turning clients away. "+
			"Its spool is full or cannot be written, and its log says why.")
	}
	return warnings, nil
}

// restoreStages returns the name of the database in which a restore loads its backup, if that exists.
func (s *Source) restoreStages(ctx context.Context) ([]string, error) {
	return selectRows(ctx, s, statement[string]{
		sql: `SELECT name FROM system.databases
			WHERE name = currentDatabase() || '_restore' AND comment = '` + pause.StageComment + `'`,
		fields: func(name *string) []any { return []any{name} },
	})
}
