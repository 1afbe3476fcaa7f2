package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/backup"
)

type backupCommand struct {
	Folder string `arg:"" help:"The folder to create."`
	Hold   bool   `help:"For a move to another ClickHouse: keep the processors paused afterwards, until this command is interrupted or ClickHouse stops." env:"-"`

	databaseFlags
}

func (c *backupCommand) Run(ctx context.Context, parsed *kong.Context) error {
	db, err := c.findAsTyped(parsed)
	if err != nil {
		return err
	}
	var hold func(context.Context, *backup.Manifest)
	if c.Hold {
		hold = func(held context.Context, m *backup.Manifest) {
			printTables("Backed up", m)
			fmt.Println("The processors stay paused, and new requests wait in Kafka. Leave this running until they use the new database.")
			<-held.Done()
			fmt.Println("The pause has ended. What a processor stores in the old database from now on is not in this backup.")
		}
	}
	m, err := backup.Write(ctx, db, c.Folder, hold)
	if err == nil && !c.Hold {
		printTables("Backed up", m)
	}
	return err
}

type restoreCommand struct {
	Folder  string `arg:"" help:"A folder that backup made."`
	Replace bool   `help:"Delete the data that the database has." env:"-"`

	databaseFlags
}

func (c *restoreCommand) Run(ctx context.Context, parsed *kong.Context, log zerolog.Logger) error {
	folder := os.DirFS(c.Folder)
	m, err := backup.Check(folder)
	if err != nil {
		return fmt.Errorf("%s: %w", c.Folder, err)
	}
	db, err := c.findAsTyped(parsed)
	if err != nil {
		return err
	}
	bar := newProgress("restoring", rowsIn(m), log)
	err = backup.Restorer{Folder: folder, Manifest: m, Replace: c.Replace, Loaded: bar.add, Log: log}.Restore(ctx, db)
	if bar.finish(); err == nil {
		printTables("Restored", m)
	}
	return err
}

func rowsIn(m *backup.Manifest) (rows int64) {
	for _, table := range m.Tables {
		rows += int64(table.Rows)
	}
	return rows
}

func printTables(done string, m *backup.Manifest) {
	fmt.Printf("%s %d rows of %d tables, as of %s (schema version %d, days in %s).\n",
		done, rowsIn(m), len(m.Tables), m.TakenAt.Format(time.RFC3339), m.Schema, m.DayZone)
}
