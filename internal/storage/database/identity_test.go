package database

import (
	"database/sql"
	"io"
	"net"
	"net/url"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// forward listens on loopback, and passes each connection to the address that choose returns.
func forward(t *testing.T, choose func() string) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			upstream, err := net.Dial("tcp", choose())
			if err != nil {
				_ = client.Close()
				continue
			}
			go pass(upstream, client)
			go pass(client, upstream)
		}
	}()
	return listener.Addr().String()
}

func TestOneAddressMustLeadToOneServer(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 2})
	s := site{T: t, servers: servers, database: "rollcall"}
	through := func(address string) Config {
		dsn := "clickhouse://rollcall@" + address + "/rollcall"
		return Config{DSN: dsn, Password: servers.Password(), Zone: time.UTC}
	}

	var turn atomic.Int64
	_, err := s.open(through(forward(t, func() string { return servers.Addr(int(turn.Add(1) % 2)) })))
	wantError(t, err, "load balancer")

	cloud := s.config("rollcall", "", 0)
	cloud.DSN += "?cloud_mode=1"
	_, err = Connect(t.Context(), cloud)
	wantError(t, err, "ClickHouse Cloud")

	var target atomic.Int64
	moving := through(forward(t, func() string { return servers.Addr(int(target.Load())) }))
	c, err := s.open(moving)
	must(t, err)
	node := c.Shards[0].Nodes[0]

	// The second server takes the place of the first, and a new start accepts it.
	target.Store(1)
	must(t, servers.Engines[0].Stop())
	must(t, servers.Engines[0].Restart(t.Context()))
	_, err = s.open(moving)
	must(t, err)
	wantError(t, node.Exec(t.Context(), `INSERT INTO progress (stream) SELECT 1`), "another ClickHouse server")
	must(t, WithSession(t.Context(), moving, func(*sql.Conn) error { return nil }))

	// The first server is still known after its restart.
	target.Store(0)
	expectMigratedOnce(t, node)
}

func TestQueriesStayOutOfTheQueryLog(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 1, Server: func(int) string {
		return `<query_log><database>system</database><table>query_log</table></query_log>`
	}})
	s := site{T: t, servers: servers, database: "rollcall"}
	search := func(user, options, name string) *Node {
		cfg := s.config(user, "", 0)
		cfg.DSN += options
		c, err := s.open(cfg)
		must(t, err)
		node := c.Shards[0].Nodes[0]
		named := clickhouse.Named("name", name)
		must(t, node.Exec(t.Context(), `SELECT count() FROM appv_hosts WHERE host = {name:String}`, named))
		wantError(t, node.Exec(t.Context(), `SELECT {name:String} FROM missing`, named), "missing")
		return node
	}
	admin := search("rollcall", "", "erin")
	search("reader", "", "erin")
	search("reader", "?log_queries=1", "frank")
	// The commands that need one session connect in another way.
	must(t, WithSession(t.Context(), s.config("rollcall", "", 0), func(conn *sql.Conn) error {
		_, err := conn.ExecContext(t.Context(), `SELECT {name:String}`, clickhouse.Named("name", "erin"))
		return err
	}))
	must(t, admin.Exec(t.Context(), `SYSTEM FLUSH LOGS`))

	const logged = `SELECT toString((
			countIf(user = 'rollcall' AND query NOT LIKE '%getSetting%'),
			countIf(query LIKE '%''erin''%'),
			countIf(query LIKE '%''frank''%') > 0))
		FROM system.query_log`
	if got := text(t, admin, logged); got != "(0,0,1)" {
		t.Errorf("(the writer's queries, those with erin, any with frank) = %s, want (0,0,1)", got)
	}
}

func TestACheckedConnectionIsReused(t *testing.T) {
	t.Parallel()
	dsn, err := url.Parse(testrig.ClickHouse(t))
	must(t, err)
	server := dsn.Host
	dsn.Path = "/default"
	var connections atomic.Int64
	dsn.Host = forward(t, func() string {
		connections.Add(1)
		return server
	})
	c, err := Connect(t.Context(), Config{DSN: dsn.String()})
	must(t, err)
	defer c.Close()
	connections.Store(0)
	for range 5 {
		must(t, c.Shards[0].change(t.Context(), `SELECT 1`))
	}
	if got := connections.Load(); got != 1 {
		t.Errorf("five statements took %d connections, want 1", got)
	}
}
