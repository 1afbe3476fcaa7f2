package backup

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/erase"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/verify"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// statementsOfEachCommand maintains a database that has a launch and a ping in each of so many months.
// It counts the statements of each command. The server must run no others.
func statementsOfEachCommand(t *testing.T, servers *testrig.Servers, months int) map[string]uint64 {
	ctx := t.Context()
	dsn := servers.DSN("rollcall", fmt.Sprint("months_", months), 0)
	cfg := database.Config{DSN: dsn, Password: servers.Password(), Zone: time.UTC}
	cluster, err := database.OpenCluster(ctx, cfg, zerolog.Nop())
	must(t, err)
	defer cluster.Close()
	conn := cluster.Shards[0].Nodes[0]

	// The pings get no aggregates, which is damage in every month. So is the loss of the launches' aggregate.
	days := fmt.Sprintf("(SELECT addMonths(toDate('2000-01-15'), number) AS day FROM numbers(%d))", months)
	must(t, conn.Exec(ctx, `INSERT INTO appv_launches (day, host, user, launched, stored_at)
		SELECT day, 'pc', 'erin', day, now() FROM `+days))
	must(t, conn.Exec(ctx, `TRUNCATE TABLE appv_usage`))
	must(t, conn.Exec(ctx, `INSERT INTO omaha_apps (day, app, machine_id, check_status, received_at, stored_at)
		SELECT day, 'app', 'machine', 'ok', day, now() FROM `+days))

	must(t, conn.Exec(ctx, `INSERT INTO progress (stream, stored_at) SELECT 0, now()`))

	counts := map[string]uint64{}
	count := func(command string, run func() error) {
		soFar := func() (n uint64) {
			must(t, conn.QueryRow(ctx, `SELECT sum(value) FROM system.events WHERE event = 'Query'`).Scan(&n))
			return n
		}
		before := soFar()
		must(t, run())
		counts[command] = soFar() - before
	}
	verifyAll := func(repair bool, wantDamage int) func() error {
		return func() error {
			return database.WithSession(ctx, cfg, func(session *sql.Conn) error {
				verifier := verify.Verifier{Conn: session, Repair: repair}
				groups, err := verifier.Groups(ctx, day.Min, day.Max)
				must(t, err)
				repaired := map[string]int{}
				for _, group := range groups {
					found, err := verifier.Verify(ctx, group)
					must(t, err)
					for _, damage := range found {
						if !damage.Repaired {
							t.Errorf("not repaired: %+v", damage)
						}
						repaired[damage.Table]++
					}
				}
				for _, table := range []string{"appv_usage", "omaha_machine_days", "omaha_check_counts"} {
					if repaired[table] != wantDamage {
						t.Errorf("%s was repaired on %d days, want %d", table, repaired[table], wantDamage)
					}
				}
				return nil
			})
		}
	}
	count("verify --repair", verifyAll(true, months))
	count("verify", verifyAll(false, 0))

	dir := filepath.Join(t.TempDir(), "backup")
	var manifest *Manifest
	count("backup", func() (err error) {
		manifest, err = Write(ctx, cfg, dir, nil)
		return err
	})
	count("restore", func() error {
		restorer := Restorer{Folder: os.DirFS(dir), Manifest: manifest, Replace: true, Loaded: func(int64) {}}
		return restorer.Restore(ctx, cfg)
	})
	var restored uint64
	must(t, conn.QueryRow(ctx, `SELECT count() FROM omaha_machine_days FINAL`).Scan(&restored))
	if restored != uint64(months) {
		t.Errorf("the restore brought back %d months of %d", restored, months)
	}
	count("erase", func() error {
		_, err := erase.Eraser{Cluster: cluster, Kind: erase.User, Name: "erin"}.Erase(ctx)
		return err
	})
	return counts
}

func TestStatementsDoNotGrowWithTheMonths(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 1})
	// ClickHouse refuses an insert into more than 100 months, unless it is told otherwise.
	const months = 120
	// A backup and a restore poll for a second or two, and a pool may have to open a connection.
	const slack = 40
	few := statementsOfEachCommand(t, servers, 1)
	many := statementsOfEachCommand(t, servers, months)
	for command := range few {
		if few[command] == 0 || many[command] > few[command]+slack {
			t.Errorf("%s took %d statements for one month, and %d for %d", command, few[command], many[command], months)
		}
	}
	t.Log(few, many)
}
