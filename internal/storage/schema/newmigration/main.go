// Newmigration writes the migration for a dimension or a summing aggregate that has just been declared.
//
// Run it from the repository's root, with the name of the dimension or the table:
//
//	go run ./internal/storage/schema/newmigration board
//
// The result is a plain SQL file, which is reviewed and committed like any other. It is not generated again later,
// because a released migration must not change with the declarations.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const migrationsFolder = "internal/storage/schema/migrations"

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "newmigration:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("pass the name of one dimension or one summing aggregate")
	}
	name := args[0]
	if _, err := os.Stat(migrationsFolder); err != nil {
		return fmt.Errorf("run it from the repository's root: %w", err)
	}
	if earlier, _ := filepath.Glob(filepath.Join(migrationsFolder, "????_"+name+".sql")); len(earlier) > 0 {
		return fmt.Errorf("%s exists: if it is not released, delete it and run this again", earlier[0])
	}
	existing, err := schema.Migrations()
	if err != nil {
		return err
	}
	text, err := migrationFor(name, existing)
	if err != nil {
		return err
	}
	path := filepath.Join(migrationsFolder, fmt.Sprintf("%04d_%s.sql", len(existing)+1, name))
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		return err
	}
	fmt.Println("Wrote", path)
	return nil
}

// migrationFor returns the text of the migration that follows the existing ones.
func migrationFor(name string, existing []schema.Migration) (string, error) {
	if id, found := dimension.Named(name); found {
		return dimensionMigration(id, existing)
	}
	table, found := schema.Lookup(name)
	switch {
	case !found:
		return "", fmt.Errorf("declare %q first, in internal/counting/dimension/dimension.go "+
			"or in internal/storage/schema/tables.go", name)
	case schema.Creates(existing, name):
		return "", fmt.Errorf("a migration already creates %s", name)
	case table.Sum == nil:
		return "", fmt.Errorf("%s has no Sum, so its migration has to be written by hand", name)
	}
	return aggregateMigration(table)
}
