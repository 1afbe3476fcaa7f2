package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/erase"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// eraseCommand never takes the name from the environment, where it could be left over from an earlier run.
type eraseCommand struct {
	User    string `help:"An App-V user, with the domain if reports have one." placeholder:"NAME" xor:"name" env:"-"`
	Host    string `help:"An App-V host, with all its launches." placeholder:"NAME" xor:"name" env:"-"`
	Machine string `help:"An Omaha client's machineid, or the userid by which it is counted." placeholder:"ID" xor:"name" env:"-"`
	DryRun  bool   `help:"Only say what would be removed."`

	databaseFlags
}

func (c *eraseCommand) Run(ctx context.Context, parsed *kong.Context) error {
	var eraser erase.Eraser
	switch {
	case c.User != "":
		eraser = erase.Eraser{Kind: erase.User, Name: c.User}
	case c.Host != "":
		eraser = erase.Eraser{Kind: erase.Host, Name: c.Host}
	case c.Machine != "":
		eraser = erase.Eraser{Kind: erase.Machine, Name: c.Machine}
	default:
		return errors.New("pass one of --user, --host and --machine")
	}
	find := c.findDatabaseToWrite
	if c.DryRun {
		find = c.findDatabase
	}
	db, err := find(parsed)
	if err != nil {
		return err
	}
	eraser.Cluster, err = database.Connect(ctx, db)
	if err != nil {
		return err
	}
	defer eraser.Cluster.Close()

	if c.DryRun {
		found, err := eraser.Count(ctx)
		if err != nil {
			return err
		}
		printFound(found, "would be ")
		fmt.Println("This was a dry run, and nothing has changed.")
		return nil
	}
	found, err := eraser.Erase(ctx)
	if err != nil {
		return err
	}
	printFound(found, "")
	fmt.Println("Waiting for ClickHouse to delete its old files, which takes a minute or so.")
	if err := eraser.AwaitDisk(ctx); err != nil {
		return fmt.Errorf("no query finds it, but it may still be on disk: %w", err)
	}
	fmt.Println("It is not on ClickHouse's disks. Backups, and Kafka until its retention ends, are out of reach.")
	return nil
}

func printFound(found []erase.Found, actionPrefix string) {
	var total uint64
	for _, rows := range found {
		action := "deleted"
		if rows.Blanked {
			action = "made anonymous"
		}
		fmt.Printf("%-20s %8d rows %s%s\n", rows.Table, rows.Rows, actionPrefix, action)
		total += rows.Rows
	}
	if total == 0 {
		fmt.Println("No table has that name. " +
			"Case and braces are ignored, but it must be whole, as the console shows it.")
	}
}
