package apptest

import (
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestClickHouseBehindALoadBalancer(t *testing.T) {
	t.Parallel()
	toBoth := testrig.NewNginx(t)
	toOne := testrig.NewNginx(t)
	servers := testrig.ClickHouseServers(t, testrig.Layout{
		Engines:    2,
		Clusters:   map[string][][]int{"two": {{0}, {1}}},
		ProxyPorts: map[string]int{"balanced": int(netip.MustParseAddrPort(toBoth.Address).Port())},
	})
	toBoth.Balance(t, time.Minute, servers.Addr(0), servers.Addr(1))
	toOne.Balance(t, time.Minute, servers.Addr(0))
	through := func(balancer testrig.Nginx, flags ...string) []string {
		return append(flags, "--clickhouse", "clickhouse://rollcall:"+servers.Password()+"@"+balancer.Address)
	}

	const reason = "reach different servers, as behind a load balancer"
	expectCommand(t, false, through(toBoth, "query"), reason)
	expectDoctor(t, false, through(toBoth, "--read-only"), reason)
	expectDoctor(t, false, through(toOne, "--read-only", "--clickhouse-cluster", "balanced"),
		"A host of remote_servers leads to several servers")

	// A proxy for one server is fine, and so is a load balancer that only leads to the cluster's own addresses.
	expectDoctor(t, true, through(toOne, "--read-only"), "Every connection reaches the same server")
	expectDoctor(t, true, through(toBoth, "--read-only", "--clickhouse-cluster", "two"), "2 shards on 2 servers")
}

// A request can meet a closing connection only if Rollcall, and not the load balancer, ends an idle one.
func TestTheLoadBalancerEndsAnIdleConnectionFirst(t *testing.T) {
	t.Parallel()
	const byBalancer, byRollcall = "connection timed out", "upstream disconnected"
	broker := testrig.Kafka(t)
	startRole := func(role string, flags ...string) string {
		process := start(t, role, append(flags, "--read-timeout", "1s", "--clickhouse", testrig.ClickHouse(t),
			"--kafka", broker.Addr(), "--kafka-user", broker.User(), "--kafka-password", broker.Password())...)
		return strings.TrimPrefix(must(process.URL(withTimeout(t), role))(t), "http://")
	}
	for name, test := range map[string]struct {
		server   string
		balancer time.Duration
		want     string
	}{
		"clients":         {startRole("ingest", "--idle-timeout", "120s"), 3 * time.Second, byBalancer},
		"console":         {startRole("query"), 3 * time.Second, byBalancer},
		"a short setting": {startRole("ingest", "--idle-timeout", "1s"), time.Minute, byRollcall},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			balancer := testrig.NewNginx(t)
			nginx := balancer.Balance(t, test.balancer, test.server)
			conn := must(net.Dial("tcp", balancer.Address))(t)
			defer conn.Close()
			must(io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"))(t)
			response := string(must(io.ReadAll(conn))(t))
			equal(t, "answered", strings.HasPrefix(response, "HTTP/1.1 200"), true)

			// nginx logs each event with the connection's bytes, which tells this one from the wait for its port.
			ended := must(nginx.Await(withTimeout(t), `(`+byBalancer+`|`+byRollcall+`).*from/to client:[1-9]`))(t)
			equal(t, "nginx's log", ended[1], test.want)
		})
	}
}
