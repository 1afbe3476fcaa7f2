package database

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/ClickHouse/clickhouse-go/v2/lib/proto"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// oldestServer is the first long-term release in which the analyzer, for which the queries are
// written, is on by default. All else that Rollcall uses is older.
var oldestServer = proto.Version{Major: 24, Minor: 8}

// syncTimeout leaves a caller time to try another replica.
const syncTimeout = 15 * time.Second

// Node is one server, with Rollcall's database as the current one.
type Node struct {
	driver.Conn

	options  clickhouse.Options
	pin      *serverPin
	hasPeers bool // Its shard has other replicas.
}

func newNode(options clickhouse.Options, pin *serverPin, addresses ...string) (*Node, error) {
	options.DialStrategy = pin.dialStrategy
	options.Addr = addresses
	conn, err := clickhouse.Open(&options)
	if err != nil {
		return nil, fmt.Errorf("--clickhouse: %w", err)
	}
	return &Node{Conn: conn, options: options, pin: pin}, nil
}

// Address is the server's host and port.
func (n *Node) Address() string {
	return strings.Join(n.options.Addr, ",")
}

// withAddress puts the server's address before an error. It returns nil for nil.
func (n *Node) withAddress(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", n.Address(), err)
}

// Sync waits until the server has every part that its shard has accepted. It fails if the only copy of a part is on
// a replica that is down, because going on without that part could count a batch twice.
func (n *Node) Sync(ctx context.Context) error {
	if !n.hasPeers {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	var replicated, plain []string
	err := n.QueryRow(ctx, `
		SELECT groupArrayIf(name, engine LIKE 'Replicated%'), groupArrayIf(name, engine NOT LIKE 'Replicated%')
		FROM system.tables WHERE database = currentDatabase() AND engine LIKE '%MergeTree'`).Scan(&replicated, &plain)
	switch {
	case err != nil:
		return err
	case len(plain) > 0:
		return fmt.Errorf("the shard has several replicas, but the table %s is not replicated: convert it", plain[0])
	case len(replicated) == 0:
		return errors.New("this replica has no tables: create them as another replica has them")
	}
	for _, table := range replicated {
		if err := n.Exec(ctx, "SYSTEM SYNC REPLICA "+Quoted(table)+" LIGHTWEIGHT"); err != nil {
			return fmt.Errorf("catch up with the other replicas of %s: %w", table, err)
		}
	}
	return nil
}

// Quorum returns the insert_quorum to use now. It is 2 while two replicas are up, so that either may fail, or else 0.
func (n *Node) Quorum(ctx context.Context) (int, error) {
	if !n.hasPeers {
		return 0, nil
	}
	var quorum uint8
	err := n.QueryRow(ctx, `SELECT if(max(active_replicas) > 1, 2, 0) FROM system.replicas
		WHERE database = currentDatabase() AND table = 'progress'`).Scan(&quorum)
	if err != nil {
		return 0, fmt.Errorf("count the replicas: %w", err)
	}
	return int(quorum), nil
}

// ensureDatabase creates the database if it is missing. It looks first, as the user may lack that permission.
func (n *Node) ensureDatabase(ctx context.Context, name string) error {
	err := withDatabase(n.options, name, func(conn driver.Conn) error { return conn.Ping(ctx) })
	if hasCode(err, unknownDatabase) {
		err = withDatabase(n.options, "", func(conn driver.Conn) error {
			if err := checkServer(conn); err != nil {
				return err
			}
			if err := CheckRoom(ctx, conn); err != nil {
				return err
			}
			return conn.Exec(ctx, "CREATE DATABASE IF NOT EXISTS "+Quoted(name))
		})
	}
	return n.withAddress(err)
}

// checkServer refuses a ClickHouse that is too old.
func checkServer(conn driver.Conn) error {
	server, err := conn.ServerVersion()
	if err != nil || proto.CheckMinVersion(oldestServer, server.Version) {
		return err
	}
	return retry.Permanent(fmt.Errorf("ClickHouse %s is too old: Rollcall needs %d.%d or later",
		server.Version, oldestServer.Major, oldestServer.Minor))
}

// Quoted returns name as an identifier in SQL.
func Quoted(name string) string {
	return "`" + strings.NewReplacer(`\`, `\\`, "`", "\\`").Replace(name) + "`"
}
