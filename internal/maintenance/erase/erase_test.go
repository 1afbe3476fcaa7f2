package erase

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// It runs on two shards, which also shows that each is reached.
func TestEveryColumnThatNamesSomeoneIsHandled(t *testing.T) {
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 2, Clusters: map[string][][]int{"two": {{0}, {1}}}})
	cluster, err := database.OpenCluster(t.Context(), database.Config{
		DSN: servers.DSN("rollcall", "erased", 0), Password: servers.Password(), Cluster: "two", Zone: time.UTC,
	}, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	var columns []string
	err = cluster.Shards[0].Nodes[0].QueryRow(t.Context(), `SELECT groupArray(table || '.' || name) FROM system.columns
		WHERE database = currentDatabase() AND match(name, 'user|host|machine_|alias|_id$|sample|detail') AND NOT match(name, '(package|version)_id')
			AND table IN (SELECT name FROM system.tables WHERE database = currentDatabase() AND engine LIKE '%MergeTree')`).Scan(&columns)
	if err != nil || len(columns) == 0 {
		t.Fatal(columns, err)
	}
	for _, each := range columns {
		table, column, _ := strings.Cut(each, ".")
		handles := func(candidate target) bool {
			overwrites := slices.ContainsFunc(candidate.personal.Overwrite, func(o schema.Overwrite) bool {
				return o.Column == column
			})
			return candidate.table.Name == table && (!candidate.keepsRows() || overwrites)
		}
		kind := Machine
		if Kind(column) == User || Kind(column) == Host {
			kind = Kind(column)
		}
		if !slices.ContainsFunc(targetsOf(kind), handles) {
			t.Errorf("erase leaves %s, whose name suggests that it identifies someone: "+
				"list it under Personal in internal/storage/schema/tables.go", each)
		}
	}

	for _, shard := range cluster.Shards {
		if err := shard.Nodes[0].Exec(t.Context(), `INSERT INTO appv_hosts (host) SELECT arrayJoin(['pc', 'other'])`); err != nil {
			t.Fatal(err)
		}
	}
	for _, want := range []uint64{2, 0} {
		found, err := Eraser{Cluster: cluster, Kind: Host, Name: "PC"}.Erase(t.Context())
		if err != nil || !slices.Contains(found, Found{Table: "appv_hosts", Rows: want}) {
			t.Errorf("got %v, %v; want %d hosts", found, err, want)
		}
	}
}
