package database

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// minFreeBytes is the free space below which a disk counts as full. ClickHouse reserves at least 1 MiB for each part,
// and a batch writes a part to each of a dozen tables.
const minFreeBytes = 16 << 20

// DiskIsFull reports whether the default disk of the server that answers is full, or very nearly so.
// For a user who may not read system.disks, it never is.
func DiskIsFull(ctx context.Context, conn driver.Conn) (bool, error) {
	var full bool
	query := fmt.Sprintf(`SELECT toBool(countIf(name = 'default' AND free_space < %d)) FROM system.disks`, minFreeBytes)
	err := conn.QueryRow(ctx, query).Scan(&full)
	if hasCode(err, accessDenied) {
		return false, nil
	}
	return full, err
}
