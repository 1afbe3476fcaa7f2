package engine

import (
	"context"
	"errors"
	"net/url"
	"path/filepath"

	"github.com/ClickHouse/clickhouse-go/v2"
)

const clickHouseName = "clickhouse"

// ClickHouse is a running embedded ClickHouse, reached over its native protocol.
type ClickHouse struct{ *supervisor }

// StartClickHouse returns once the engine has loaded its tables and takes
// queries. The context bounds only that wait.
func StartClickHouse(ctx context.Context, cfg Config) (*ClickHouse, error) {
	if cfg.Library == "" {
		return nil, errors.New("embedded clickhouse needs the path of its library")
	}
	library, err := filepath.Abs(cfg.Library) // The child runs in another folder.
	if err != nil {
		return nil, err
	}
	cfg.Library = library
	s, err := startSupervisor(ctx, clickHouseName, cfg, pingClickHouse)
	if err != nil {
		return nil, err
	}
	return &ClickHouse{supervisor: s}, nil
}

// DSN returns the engine's address with its credentials, and no database.
func (c *ClickHouse) DSN() string {
	dsn := url.URL{
		Scheme: "clickhouse",
		User:   url.UserPassword(userName, c.spec.Password),
		Host:   loopbackAddr(c.spec.Port),
	}
	return dsn.String()
}

func pingClickHouse(ctx context.Context, spec childSpec) error {
	conn, err := clickhouse.Open(&clickhouse.Options{
		Addr:        []string{loopbackAddr(spec.Port)},
		Auth:        clickhouse.Auth{Username: userName, Password: spec.Password},
		DialTimeout: probeTimeout,
	})
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Ping(ctx)
}
