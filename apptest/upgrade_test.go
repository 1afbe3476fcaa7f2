package apptest

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// A missing table stands in for a large one: the migration cannot end until the test lets it.
func TestUpAnswersClientsDuringAMigration(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	execute := func(statements ...string) {
		t.Helper()
		cluster := must(database.Connect(withTimeout(t), must(datadir.Find(data, ""))(t).Database))(t)
		defer cluster.Close()
		for _, statement := range statements {
			noError(t, cluster.Shards[0].Nodes[0].Exec(withTimeout(t), statement))
		}
	}
	up, s := startUp(t, data)
	s.send(t, "/service/update2", newInstall("app", 1))
	s.received(t, 1)
	execute(`ALTER TABLE migrations DELETE WHERE version_id >= 8 SETTINGS mutations_sync = 1`, `RENAME TABLE seen TO hidden`)
	noError(t, up.Stop())

	output, started := run(t, "up", "--data", data, "--day-zone", "Asia/Tokyo", "--listen", "127.0.0.1:0", "--console", "127.0.0.1:0")
	if started || !strings.Contains(output, "pass --day-zone "+time.UTC.String()) || strings.Contains(output, "answering clients") {
		t.Errorf("with another zone, up printed:\n%s", output)
	}

	up = start(t, "up", "--data", data)
	must(up.Await(withTimeout(t), "applying a migration"))(t)
	s = serverOf(t, up, up)
	s.send(t, "/service/update2", newInstall("app", 2))
	execute(`RENAME TABLE hidden TO seen`)
	must(up.Await(withTimeout(t), "Rollcall is up"))(t)
	s.received(t, 2)
	equal(t, "installs", s.installs(t, "app"), [3]int64{2, 2, 2})
}
