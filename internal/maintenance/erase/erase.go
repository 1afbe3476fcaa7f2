// Package erase removes one App-V user, App-V host or machine id from the database and from its disks.
//
// Each table declares in package schema which of its columns identify someone. On every shard, an [Eraser] deletes or
// overwrites the matching rows of those tables, and repeats that until it finds none. ClickHouse keeps the replaced
// files for a while, so [Eraser.AwaitDisk] then waits until they are gone too.
//
// The requests that brought the name also lie in the spool and in Kafka. Under `rollcall up`, [Queues.Flush] comes
// first, and moves all that they hold to the database.
package erase

import (
	"context"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// maxPasses limits how often Erase starts again for rows that arrived while it worked.
const maxPasses = 4

// Kind is what a name stands for.
type Kind = schema.Identity

// The kinds of name that can be erased.
const (
	User    = schema.User
	Host    = schema.Host
	Machine = schema.Machine
)

// Found counts the rows of one table that hold the name.
type Found struct {
	Table string
	Rows  uint64
	// Blanked says that the rows stay, without the values that identify someone.
	Blanked bool
}

// Eraser erases one name, whatever its case and braces.
type Eraser struct {
	Cluster *database.Cluster
	Kind    Kind
	Name    string
}

// Count changes nothing. It lists every table that could hold the name.
func (e Eraser) Count(ctx context.Context) ([]Found, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	return e.onEachShard(ctx, func(conn driver.Conn, found []Found) error {
		for i, t := range targetsOf(e.Kind) {
			_, rows, err := e.find(ctx, conn, t)
			if err != nil {
				return fmt.Errorf("%s: %w", t.table.Name, err)
			}
			found[i].Rows += rows
		}
		return nil
	})
}

// Erase returns once no query can find the name. It is safe to repeat. [Eraser.AwaitDisk] should follow.
func (e Eraser) Erase(ctx context.Context) ([]Found, error) {
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"mutations_sync": 2, // Wait for every replica.
		"max_query_size": 1 << 26,
	}))
	return e.onEachShard(ctx, func(conn driver.Conn, found []Found) error {
		for range maxPasses {
			erasedAny, err := e.erasePass(ctx, conn, found)
			if err != nil || !erasedAny {
				return err
			}
		}
		return errors.New("new data with that name keeps arriving: stop its source, and erase again")
	})
}

// onEachShard calls work with a replica of each shard. work adds its rows to found, which has an entry for each target.
func (e Eraser) onEachShard(ctx context.Context, work func(conn driver.Conn, found []Found) error) ([]Found, error) {
	if ident.Fold(e.Name) == "" {
		return nil, errors.New("the name is empty")
	}
	var found []Found
	for _, t := range targetsOf(e.Kind) {
		found = append(found, Found{Table: t.table.Name, Blanked: t.keepsRows()})
	}
	for _, shard := range e.Cluster.Shards {
		node, err := shard.Replica(ctx)
		if err != nil {
			return nil, fmt.Errorf("reach ClickHouse: %w", err)
		}
		if err := work(node, found); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// erasePass goes through the tables once, and reports whether any had the name.
func (e Eraser) erasePass(ctx context.Context, conn driver.Conn, found []Found) (bool, error) {
	erasedAny := false
	for i, t := range targetsOf(e.Kind) {
		condition, rows, err := e.find(ctx, conn, t)
		if err != nil {
			return false, fmt.Errorf("%s: %w", t.table.Name, err)
		}
		if rows == 0 {
			continue
		}
		err = rollup.WhileChanging(ctx, conn.Exec, t.table.Name, func() error { return t.erase(ctx, conn, condition) })
		if err != nil {
			return false, fmt.Errorf("%s: %w", t.table.Name, err)
		}
		found[i].Rows += rows
		erasedAny = true
	}
	return erasedAny, nil
}

// find returns the SQL condition for the target's rows that hold the name, and how many there are.
func (e Eraser) find(ctx context.Context, conn driver.Conn, t target) (condition string, rows uint64, err error) {
	condition, err = t.condition(ctx, conn, ident.Fold(e.Name))
	if err != nil {
		return "", 0, err
	}
	err = conn.QueryRow(ctx, "SELECT count() FROM "+t.table.Name+" WHERE "+condition).Scan(&rows)
	return condition, rows, err
}
