package engine_test

import (
	"testing"

	"golang.org/x/sys/unix"
)

// A limit on the size of files makes writes fail as a disk would that fills up after ClickHouse has looked for room.
func TestClickHouseCommitsNothingAfterAFailedWrite(t *testing.T) {
	t.Parallel()
	server, _ := startClickHouse(t, t.TempDir())
	execute(t, connect(t, server.DSN()),
		"CREATE DATABASE d",
		"CREATE TABLE d.rows (n UInt64) ENGINE MergeTree ORDER BY n",
		"INSERT INTO d.rows SELECT number FROM numbers(1000)",
		"INSERT INTO d.rows SELECT number FROM numbers(1000, 1000)")

	for _, statement := range []string{
		"INSERT INTO d.rows SELECT number FROM numbers(1000)",
		"OPTIMIZE TABLE d.rows FINAL",
		"ALTER TABLE d.rows ADD COLUMN added String",
	} {
		conn := connect(t, server.DSN())
		limit := unix.Rlimit{Cur: 16, Max: 16}
		must(t, unix.Prlimit(server.PID(), unix.RLIMIT_FSIZE, &limit, nil))
		if conn.Exec(bounded(t), statement) == nil {
			t.Errorf("%s succeeded, though its files could not be written", statement)
		}
		_ = server.Stop() // It can only report how the engine ended.
		must(t, server.Restart(bounded(t)))

		conn = connect(t, server.DSN())
		if sum := scalar(t, conn, "SELECT sum(n) FROM d.rows"); sum != "1999000" {
			t.Errorf("after %s, the numbers below 2000 add up to %s", statement, sum)
		}
		if broken := scalar(t, conn, "SELECT count() FROM system.detached_parts"); broken != "0" {
			t.Errorf("%s left %s broken parts", statement, broken)
		}
	}
}
