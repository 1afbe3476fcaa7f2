package erase

import (
	"context"
	"errors"
	"fmt"
	"html"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// passes bounds the repeats for rows that arrive meanwhile.
const passes = 4

// Found is the rows of one table that hold the name.
type Found struct {
	Table string
	Rows  uint64
	// Blanked says that the rows stay, without what identifies them.
	Blanked bool
}

// Eraser erases one name, in any spelling that counts as the same.
type Eraser struct {
	Cluster *database.Cluster
	Kind    Kind
	Name    string
}

func (e Eraser) steps() []step {
	return append([]step{refusals}, steps[e.Kind]...)
}

// Count changes nothing. It lists every table that could hold the name.
func (e Eraser) Count(ctx context.Context) ([]Found, error) {
	return e.onEachShard(ctx, func(conn driver.Conn, found []Found) error {
		_, err := e.pass(ctx, conn, found, false)
		return err
	})
}

// Erase returns once no query can find the name. [Eraser.AwaitDisk] should follow. It can be repeated.
func (e Eraser) Erase(ctx context.Context) ([]Found, error) {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"mutations_sync": 2, "max_query_size": 1 << 26}))
	return e.onEachShard(ctx, func(conn driver.Conn, found []Found) error {
		for range passes {
			if hit, err := e.pass(ctx, conn, found, true); err != nil || !hit {
				return err
			}
		}
		return errors.New("new data with that name keeps arriving: stop its source, and erase again")
	})
}

func (e Eraser) onEachShard(ctx context.Context, work func(driver.Conn, []Found) error) ([]Found, error) {
	if ident.Fold(e.Name) == "" {
		return nil, errors.New("the name is empty")
	}
	var found []Found
	for _, s := range e.steps() {
		found = append(found, Found{Table: s.table, Blanked: s.blank != ""})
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

// pass adds to found, and reports whether any table had the name.
func (e Eraser) pass(ctx context.Context, conn driver.Conn, found []Found, change bool) (hit bool, err error) {
	name := ident.Fold(e.Name)
	for i, s := range e.steps() {
		var where string
		switch {
		case s == refusals:
			where, err = mentions(ctx, conn, name)
		case s.hashColumn != "":
			where = equals("toString("+s.hashColumn+")", strconv.FormatUint(ident.Hash(name), 10))
		default:
			where = equals(string(e.Kind), name)
		}
		var rows uint64
		if err == nil {
			err = conn.QueryRow(ctx, "SELECT count() FROM "+s.table+" WHERE "+where).Scan(&rows)
		}
		if err == nil && change && rows > 0 {
			err = s.apply(ctx, conn, where)
		}
		if err != nil {
			return false, fmt.Errorf("%s: %w", s.table, err)
		}
		found[i].Rows, hit = found[i].Rows+rows, hit || rows > 0
	}
	return hit, nil
}

func (s step) apply(ctx context.Context, conn driver.Conn, where string) error {
	if s.blank != "" {
		return conn.Exec(ctx, "ALTER TABLE "+s.table+" UPDATE "+s.blank+" WHERE "+where)
	}
	if s.table == "appv_launches" {
		if err := spareFirstStored(ctx, conn, where); err != nil {
			return err
		}
	}
	return conn.Exec(ctx, "ALTER TABLE "+s.table+" DELETE WHERE "+where)
}

// spareFirstStored keeps the loss of the oldest launches from passing for their expiry, which would
// mark answers partial and put days out of verify's reach.
func spareFirstStored(ctx context.Context, conn driver.Conn, where string) error {
	var (
		expired bool
		oldest  uint32
	)
	err := conn.QueryRow(ctx, `SELECT toBool(assumeNotNull((SELECT count() FROM (`+schema.FirstWholeDay("appv_launches")+`)))),
		toUInt32(if(count() = 0, 4294967295, toUInt32(min(stored_at)))) FROM appv_launches WHERE NOT (`+where+`)`).Scan(&expired, &oldest)
	if err != nil || expired {
		return err
	}
	return conn.Exec(ctx, fmt.Sprintf(`ALTER TABLE progress UPDATE first_launches_at = toDateTime(%d, 'UTC') WHERE toUInt32(first_launches_at) < %[1]d`, oldest))
}

// mentions is the condition for the refusals whose text has the name anywhere in it.
func mentions(ctx context.Context, conn driver.Conn, name string) (string, error) {
	const key = "cityHash64(detail, sample)"
	var keys []string
	err := database.Select(ctx, conn, func(rows driver.Rows) error {
		var (
			hash uint64
			text string
		)
		err := rows.Scan(&hash, &text)
		// It may be raw, XML, or quoted as JSON and error messages do.
		for _, spelling := range []string{text, html.UnescapeString(text), strings.ReplaceAll(text, `\\`, `\`)} {
			if strings.Contains(ident.Fold(spelling), name) {
				keys = append(keys, strconv.FormatUint(hash, 10))
				break
			}
		}
		return err
	}, `SELECT `+key+`, concat(detail, ' ', sample) FROM refusals WHERE sample != '' OR detail NOT IN ('', '(erased)')`)
	if len(keys) == 0 {
		return "0", err
	}
	return key + " IN (" + strings.Join(keys, ",") + ")", err
}
