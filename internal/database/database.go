// Package database connects the roles to ClickHouse.
package database

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/schema"
)

const (
	defaultDatabase = "rollcall"
	unknownDatabase = 81 // ClickHouse's error code
)

// Config says where the data is, and how its days are numbered.
type Config struct {
	DSN  string
	Zone *time.Location
}

// Check reports whether the DSN can be read.
func (c Config) Check() error {
	_, err := c.options()
	return err
}

func (c Config) options() (*clickhouse.Options, error) {
	options, err := clickhouse.ParseDSN(c.DSN)
	if err != nil || options.Protocol != clickhouse.Native || spillsPassword(c.DSN) {
		// The parser's own message may quote the password.
		return nil, errors.New("--clickhouse is not a DSN for the native protocol, like clickhouse://user:password@host:9000/rollcall " +
			"(percent-encode any of / ? # % in the password)")
	}
	options.Auth.Database = cmp.Or(options.Auth.Database, defaultDatabase)
	options.DialTimeout = cmp.Or(options.DialTimeout, 10*time.Second)
	options.MaxOpenConns = cmp.Or(options.MaxOpenConns, 32)
	options.MaxIdleConns = cmp.Or(options.MaxIdleConns, 16)
	return options, nil
}

// spillsPassword reports a password that an unescaped /, ? or # cuts short. Its pieces would be
// taken for a host and a database, and so be logged.
func spillsPassword(dsn string) bool {
	u, err := url.Parse(dsn)
	if err != nil {
		return true
	}
	firstOption, _, _ := strings.Cut(u.RawQuery, "=")
	return strings.Contains(u.EscapedPath()+firstOption+u.Fragment, "@")
}

// Open waits for ClickHouse, creates the database if need be, and brings its schema up to date.
func Open(ctx context.Context, cfg Config, log zerolog.Logger) (driver.Conn, error) {
	options, err := cfg.options()
	if err != nil {
		return nil, err
	}
	conn, err := clickhouse.Open(options)
	if err != nil {
		return nil, fmt.Errorf("--clickhouse: %w", err)
	}
	err = retry.Until(ctx, log, "use ClickHouse", func() error {
		err := conn.Ping(ctx)
		if exception, ok := errors.AsType[*clickhouse.Exception](err); ok && exception.Code == unknownDatabase {
			err = create(ctx, *options)
		}
		if err != nil {
			return err
		}
		if err := migrate(ctx, cfg); err != nil {
			return err
		}
		return pinZone(ctx, conn, cfg.Zone.String())
	})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func create(ctx context.Context, options clickhouse.Options) error {
	name := strings.NewReplacer(`\`, `\\`, "`", "\\`").Replace(options.Auth.Database)
	options.Auth.Database = ""
	conn, err := clickhouse.Open(&options)
	if err != nil {
		return err
	}
	return errors.Join(conn.Exec(ctx, "CREATE DATABASE IF NOT EXISTS `"+name+"`"), conn.Close())
}

func migrate(ctx context.Context, cfg Config) error {
	db, err := cfg.openSQL()
	if err != nil {
		return err
	}
	return errors.Join(schema.Migrate(ctx, db), db.Close())
}

// pinZone records the zone, which can change only while there is no data.
func pinZone(ctx context.Context, conn driver.Conn, zone string) error {
	var (
		pinned  string
		hasData bool
	)
	err := conn.QueryRow(ctx, `
		SELECT any(value), toBool(assumeNotNull((SELECT count() > 0 FROM progress WHERE stored > 0)))
		FROM settings FINAL WHERE name = 'day_zone'`).Scan(&pinned, &hasData)
	switch {
	case err != nil || pinned == zone:
		return err
	case pinned != "" && hasData:
		return retry.Permanent(fmt.Errorf("the stored data counts days in %s, not %s: pass --day-zone %s", pinned, zone, pinned))
	}
	return conn.Exec(ctx, `INSERT INTO settings SELECT 'day_zone', {zone:String}`, clickhouse.Named("zone", zone))
}

// Select runs a query, and calls scan for each row.
func Select(ctx context.Context, conn driver.Conn, scan func(driver.Rows) error, query string, args ...any) error {
	rows, err := conn.Query(ctx, query, args...)
	if err != nil {
		return err
	}
	for err == nil && rows.Next() {
		err = scan(rows)
	}
	return cmp.Or(err, rows.Err(), rows.Close())
}
