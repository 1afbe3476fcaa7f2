package database

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/auth/certificate"
)

const defaultDatabase = "rollcall"

// Config says where the data is, and how its days are numbered.
type Config struct {
	DSN  string         `json:"-"`
	Zone *time.Location `json:"-"`

	// Password, if set, replaces the DSN's.
	Password string
	// TLS switches on TLS if it names any file, as secure=true in the DSN does.
	TLS certificate.Client
	// Cluster, if set, is the entry of remote_servers whose shards hold the data.
	Cluster string
	// Name, if set, replaces the DSN's database.
	Name string `json:",omitempty"`
}

// Check reports whether the DSN and the files can be read.
func (c Config) Check() error {
	_, err := c.options()
	return err
}

// Describe names the database and its servers, without the credentials.
func (c Config) Describe() string {
	options, err := c.options()
	if err != nil {
		return "a ClickHouse database whose settings cannot be read"
	}
	return "the ClickHouse database " + options.Auth.Database + " at " + strings.Join(options.Addr, ",")
}

func (c Config) options() (*clickhouse.Options, error) {
	options, err := clickhouse.ParseDSN(c.DSN)
	if err != nil || options.Protocol != clickhouse.Native || leaksPassword(c.DSN) {
		// The parser's own message may quote the password.
		return nil, errors.New("--clickhouse is not a DSN for the native protocol, " +
			"like clickhouse://user:password@host:9000/rollcall (percent-encode any of / ? # % in the password)")
	}
	if c.TLS != (certificate.Client{}) {
		options.TLS, err = c.TLS.Config(options.TLS)
		if err != nil {
			return nil, fmt.Errorf("TLS to ClickHouse: %w", err)
		}
	}
	options.Auth.Password = cmp.Or(c.Password, options.Auth.Password)
	options.Auth.Database = cmp.Or(c.Name, options.Auth.Database, defaultDatabase)
	options.DialTimeout = cmp.Or(options.DialTimeout, 10*time.Second)
	options.MaxOpenConns = cmp.Or(options.MaxOpenConns, 32)
	options.MaxIdleConns = cmp.Or(options.MaxIdleConns, 16)
	// A server logs each query with its parameters, which may be someone's name, and by default keeps it for ever.
	if _, chosen := options.Settings["log_queries"]; !chosen {
		options.Settings["log_queries"] = 0
	}
	return options, nil
}

// leaksPassword reports whether an unescaped /, ? or # cuts the password short. Its pieces would be
// taken for a host and a database, and so be logged.
func leaksPassword(dsn string) bool {
	u, err := url.Parse(dsn)
	if err != nil {
		return true
	}
	firstOption, _, _ := strings.Cut(u.RawQuery, "=")
	return strings.Contains(u.EscapedPath()+firstOption+u.Fragment, "@")
}
