// Engine puts the pinned ClickHouse library where a binary in the given folder finds it,
// and prints the licences of the libraries that are built into it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

func main() {
	isChild, err := engine.RunChild()
	if !isChild {
		err = run(context.Background())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "engine:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	if len(os.Args) != 2 {
		return errors.New("usage: engine FOLDER > LICENCES")
	}
	library, err := engine.Locate(ctx, os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	if err != nil {
		return err
	}
	bundled := filepath.Join(os.Args[1], engine.BundledPath())
	if err := copyFile(library, bundled); err != nil {
		return err
	}
	return printLicences(ctx, bundled)
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}

// printLicences asks the engine itself, as its npm package has no licence file.
func printLicences(ctx context.Context, library string) (err error) {
	dir, err := os.MkdirTemp("", "rollcall-engine-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	server, err := engine.StartClickHouse(ctx, engine.Config{Dir: dir, Library: library, Log: zerolog.Nop()})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Stop()) }()
	options, err := clickhouse.ParseDSN(server.DSN())
	if err != nil {
		return err
	}
	conn, err := clickhouse.Open(options)
	if err != nil {
		return err
	}
	defer conn.Close()
	var licences []struct{ Name, Kind, Text string }
	err = conn.Select(ctx, &licences, `SELECT library_name AS Name, license_type AS Kind, license_text AS Text FROM system.licenses ORDER BY Name`)
	if err != nil {
		return err
	}
	if len(licences) == 0 {
		return errors.New("the engine lists no licences")
	}
	for _, licence := range licences {
		if _, err := fmt.Printf("==== %s (%s)\n\n%s\n\n", licence.Name, licence.Kind, licence.Text); err != nil {
			return err
		}
	}
	return nil
}
