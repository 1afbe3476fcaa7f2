package backup

import (
	"context"
	"database/sql"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/erase"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/verify"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// maintain backs up, restores, verifies and erases a database that has one host, pc.
func maintain(t *testing.T, cfg database.Config) {
	ctx := t.Context()
	dir := filepath.Join(t.TempDir(), "backup")
	manifest, err := Write(ctx, cfg, dir, nil)
	must(t, err)
	must(t, Restorer{Folder: os.DirFS(dir), Manifest: manifest, Replace: true, Loaded: func(int64) {}}.Restore(ctx, cfg))

	must(t, database.WithSession(ctx, cfg, func(conn *sql.Conn) error {
		verifier := verify.Verifier{Conn: conn, Repair: true}
		first, err := verifier.FirstWholeDay(ctx)
		must(t, err)
		_, err = verifier.Groups(ctx, first, day.FromUnix(int32(30000)))
		must(t, err)
		_, err = verifier.Verify(ctx, []day.Day{day.FromUnix(int32(20000))})
		return err
	}))

	connecting, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	cluster, err := database.Connect(connecting, cfg)
	must(t, err)
	defer cluster.Close()
	eraser := erase.Eraser{Cluster: cluster, Kind: erase.Host, Name: "pc"}
	_, err = eraser.Count(ctx)
	must(t, err)
	// The restore replaced no machine, so there are no old files to wait for.
	must(t, erase.Eraser{Cluster: cluster, Kind: erase.Machine}.AwaitDisk(ctx))
	found, err := eraser.Erase(ctx)
	must(t, err)
	if !slices.Contains(found, erase.Found{Table: "appv_hosts", Rows: 1}) {
		t.Errorf("erase found %v, want the restored host", found)
	}
}

// rollUp stores a machine's day on a shard, and runs the rollup's job. viewer must then find that day rolled up.
func rollUp(t *testing.T, cfg database.Config, shard, viewer driver.Conn) {
	ctx := t.Context()
	const pinged day.Day = 7008
	must(t, shard.Exec(ctx, `INSERT INTO omaha_machine_days (day, machine_id) SELECT '`+pinged.String()+`', 'm'`))
	must(t, shard.Exec(ctx, `INSERT INTO progress (stream, stored_at) SELECT 1, now()`))
	job, err := rollup.Open(ctx, cfg, zerolog.Nop())
	must(t, err)
	defer job.Close()
	must(t, job.CatchUp(ctx, pinged))
	asViewer := func(ctx context.Context, scan func(driver.Rows) error, query string, args ...any) error {
		return database.Select(ctx, viewer, scan, query, args...)
	}
	coverage, err := rollup.ReadCoverage(ctx, asViewer)
	must(t, err)
	if got := coverage.MachinesThrough(); got != pinged {
		t.Errorf("the rollup goes through %v, want %v", got, pinged)
	}
}

// Every statement that is subject to this read timeout fails.
func TestMaintenanceOutlastsTheReadTimeout(t *testing.T) {
	t.Parallel()
	cfg, conn := newDatabase(t)
	must(t, conn.Exec(t.Context(), `INSERT INTO appv_hosts (host) SELECT 'pc'`))
	cfg.DSN += "?read_timeout=1ns"
	maintain(t, cfg)
}

func TestTheDocumentedGrantsAreEnough(t *testing.T) {
	t.Parallel()
	const manual = "../../../docs/deployment.md"
	for cluster, layout := range map[string]testrig.Layout{
		"": {Engines: 1, Users: testrig.DocumentedUsers(t, manual, 1)},
		"two": {
			Engines: 2, Users: testrig.DocumentedUsers(t, manual, 2), Clusters: map[string][][]int{"two": {{0}, {1}}},
		},
	} {
		t.Run("cluster="+cluster, func(t *testing.T) {
			layout.Server = func(int) string { return testrig.StrictAccess }
			servers := testrig.ClickHouseServers(t, layout)
			as := func(user string) database.Config {
				dsn := servers.DSN(user, "rollcall", 0)
				return database.Config{DSN: dsn, Password: servers.Password(), Cluster: cluster, Zone: time.UTC}
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			log := zerolog.New(zerolog.NewTestWriter(t))
			writer, err := database.OpenCluster(ctx, as("writer"), log)
			must(t, err)
			defer writer.Close()
			shard, err := writer.Place(ctx, 0, 1)
			must(t, err)
			must(t, shard.Nodes[0].Exec(ctx, `INSERT INTO appv_hosts (host) SELECT 'pc'`))

			viewer, err := database.Open(ctx, as("viewer"), log)
			must(t, err)
			defer viewer.Close()
			parts := database.Parts(cluster != "")
			for _, from := range []string{"appv_hosts", parts + " WHERE table = 'appv_hosts' AND active"} {
				var rows uint64
				must(t, viewer.QueryRow(ctx, "SELECT count() FROM "+from).Scan(&rows))
				if rows != 1 {
					t.Errorf("%s has %d rows, want 1", from, rows)
				}
			}
			if viewer.Exec(ctx, `SELECT count() FROM system.macros`) == nil {
				t.Error("the server lets a user read what it was not granted")
			}
			rollUp(t, as("writer"), shard.Nodes[0], viewer)
			if cluster == "" {
				maintain(t, as("writer"))
			}
		})
	}
}
