package attempt

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/ext"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// Wanted names the clients whose steps a batch needs.
type Wanted struct {
	Hashes []uint64
	// Until is the moment of their latest request in the batch.
	Until uint64
}

// An event needs only the last step of each kind. A few more are read for one that comes late.
const selectSteps = `
	SELECT client, app, moment, kind, release, boot FROM omaha_attempt_steps
	WHERE client IN wanted AND moment <= {until:UInt64} AND NOT (stream = {stream:UInt64} AND batch > {start:UInt64})
	ORDER BY moment DESC, release
	LIMIT 8 BY client, app, kind`

// Load returns the wanted clients' steps from before the batch that starts at offset start.
// It leaves out that batch's own steps, which an earlier try may have stored.
func Load(ctx context.Context, conn driver.Conn, wanted Wanted, stream uint64, start int64) (*Log, error) {
	log := new(Log)
	if len(wanted.Hashes) == 0 {
		return log, nil
	}
	table, err := ext.NewTable("wanted", ext.Column("client", "UInt64"))
	if err != nil {
		return nil, err
	}
	for _, hash := range wanted.Hashes {
		if err := table.Append(hash); err != nil {
			return nil, err
		}
	}
	scan := func(rows driver.Rows) error {
		var step Step
		err := rows.Scan(&step.Client.Hash, &step.Client.App, &step.Moment, &step.Kind, &step.Release, &step.Boot)
		log.index(step)
		return err
	}
	err = database.Select(clickhouse.Context(ctx, clickhouse.WithExternalTable(table)), conn, scan, selectSteps,
		clickhouse.Named("until", wanted.Until), clickhouse.Named("stream", stream), clickhouse.Named("start", start))
	if err != nil {
		return nil, fmt.Errorf("look up update attempts: %w", err)
	}
	return log, nil
}
