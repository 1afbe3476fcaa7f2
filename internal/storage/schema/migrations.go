package schema

import (
	"embed"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
)

//go:embed migrations/*.sql
var files embed.FS

// Migration is one file of migrations/.
//
// It is written for a single server, and the methods of [Statement] derive its form on a cluster. Each statement ends
// with a semicolon at the end of a line. Each must be safe to repeat, as an interrupted migration is run again.
type Migration struct {
	Version    int64
	Statements []Statement
}

// Migrations returns every migration, oldest first.
func Migrations() ([]Migration, error) {
	entries, err := fs.ReadDir(files, "migrations")
	if err != nil {
		return nil, err
	}
	migrations := make([]Migration, len(entries))
	for i, entry := range entries {
		version := int64(i + 1)
		if !strings.HasPrefix(entry.Name(), fmt.Sprintf("%04d_", version)) {
			return nil, fmt.Errorf("migration %s should have the number %d", entry.Name(), version)
		}
		text, err := fs.ReadFile(files, "migrations/"+entry.Name())
		if err != nil {
			return nil, err
		}
		migrations[i] = Migration{Version: version, Statements: SplitStatements(string(text))}
	}
	return migrations, nil
}

// SplitStatements returns the statements of a migration's text, without the lines that are comments.
func SplitStatements(text string) []Statement {
	var statements []Statement
	for _, piece := range statementEnd.Split(commentLine.ReplaceAllString(text, ""), -1) {
		piece = strings.TrimSpace(piece)
		if piece != "" {
			statements = append(statements, Statement(piece))
		}
	}
	return statements
}

// Creates reports whether one of the migrations creates the named table.
func Creates(migrations []Migration, table string) bool {
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if strings.HasPrefix(string(statement), "CREATE TABLE IF NOT EXISTS "+table+" ") {
				return true
			}
		}
	}
	return false
}

// Statement is SQL for a single server, with its keywords in capitals.
type Statement string

var (
	commentLine  = regexp.MustCompile(`(?m)^\s*--.*$`)
	statementEnd = regexp.MustCompile(`(?m);\s*$`)

	viewStatement = regexp.MustCompile(`^(CREATE (OR REPLACE )?|DROP )VIEW `)
	rowChange     = regexp.MustCompile(`^(INSERT|DELETE|UPDATE|OPTIMIZE|TRUNCATE)\s` +
		`|^ALTER TABLE \w+\s+(DELETE|UPDATE|MATERIALIZE|\w+ PARTITION)\s`)
	mergeTreeEngine = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((.*?)\))?`)
	settingsClause  = regexp.MustCompile(`\sSETTINGS\s`)
)

// IsView reports whether the statement creates or drops a plain view.
// On a cluster, such a view belongs in the database that reads all shards.
func (s Statement) IsView() bool {
	return viewStatement.MatchString(string(s))
}

// ChangesRows reports whether the statement changes data, and not a definition.
// Only one replica of each shard runs such a statement. Every replica runs the others.
func (s Statement) ChangesRows() bool {
	return rowChange.MatchString(string(s))
}

// Replicated returns the form of the statement for a shard that has several replicas.
func (s Statement) Replicated() Statement {
	const window = "replicated_deduplication_window"
	text := strings.ReplaceAll(string(s), "non_"+window, window)
	match := mergeTreeEngine.FindStringSubmatch(text)
	if match == nil {
		return Statement(text)
	}
	engineClause := match[0]
	engine := match[1]
	engineArguments := match[2]

	arguments := "'/clickhouse/tables/{shard}/{database}/{table}', '{replica}'"
	if engineArguments != "" {
		arguments += ", " + engineArguments
	}
	before, after, _ := strings.Cut(text, engineClause)
	// By default a replicated table, unlike a plain one, drops a block that it has had before. That would undo a
	// repair, so it is switched off unless the statement asks for it.
	if !strings.Contains(after, window) {
		after = withSetting(after, window+" = 0")
	}
	return Statement(before + "ENGINE = Replicated" + engine + "(" + arguments + ")" + after)
}

// withSetting adds a setting to the end of a CREATE TABLE statement.
func withSetting(text, setting string) string {
	if settingsClause.MatchString(text) {
		return settingsClause.ReplaceAllString(text, "${0}"+setting+", ")
	}
	return text + " SETTINGS " + setting
}
