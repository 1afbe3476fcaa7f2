package database

import (
	"context"
	"errors"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// ErrDiskFull means that a change of the schema has to wait for room.
var ErrDiskFull = errors.New("ClickHouse's disk is full, so no table can be created or changed: make room on it")

// CheckRoom must pass before each statement that creates or changes a table. On a full disk, ClickHouse writes the
// table's definition as an empty file and reports success. It then fails at its next start.
func CheckRoom(ctx context.Context, conn driver.Conn) error {
	full, err := DiskIsFull(ctx, conn)
	if full {
		return ErrDiskFull
	}
	return err
}
