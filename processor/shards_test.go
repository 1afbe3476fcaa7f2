package processor

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
)

func TestAHalfStoredBatchIsFinishedOnItsShardAfterAnotherIsAdded(t *testing.T) {
	s, traffic := newSite(t, 1), recordtest.Traffic(5)
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 2, Clusters: map[string][][]int{"before": {{0}}, "after": {{1}, {0}}}})
	s.cfg.Database.DSN, s.cfg.Database.Cluster = servers.DSN("rollcall:"+servers.Password(), "rollcall", 0), "before"
	s.must(s.cluster.Close())
	var err error
	s.cluster, err = database.OpenCluster(t.Context(), s.cfg.Database, s.cfg.Log)
	s.must(err)
	s.conn = s.cluster.Shards[0].Nodes[0]

	s.produce(0, traffic[:6]...)
	w := s.byHand()
	s.halfStore(w)
	w.group.Close()

	s.cfg.Database.Cluster = "after"
	s.produce(0, traffic[6:]...)
	s.run()
	s.expect(5)
	var rows uint64
	s.must(s.conn.QueryRow(t.Context(), `SELECT count() FROM rollcall_all.omaha_apps`).Scan(&rows))
	if rows != 5 {
		t.Errorf("the shards together have %d rows, want 5", rows)
	}
}
