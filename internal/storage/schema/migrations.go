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

// Migration is one file of migrations/, written for one server. Its form on a cluster follows from
// the methods of [Statement]. Each statement ends a line with a semicolon, and can be repeated.
type Migration struct {
	Version    int64
	Statements []Statement
}

// Migrations returns them all, oldest first.
func Migrations() ([]Migration, error) {
	entries, err := fs.ReadDir(files, "migrations")
	if err != nil {
		return nil, err
	}
	migrations := make([]Migration, len(entries))
	for i, entry := range entries {
		if !strings.HasPrefix(entry.Name(), fmt.Sprintf("%04d_", i+1)) {
			return nil, fmt.Errorf("migration %s should have the number %d", entry.Name(), i+1)
		}
		text, err := fs.ReadFile(files, "migrations/"+entry.Name())
		if err != nil {
			return nil, err
		}
		migrations[i].Version = int64(i + 1)
		for _, statement := range statementEnd.Split(commentLine.ReplaceAllString(string(text), ""), -1) {
			if statement = strings.TrimSpace(statement); statement != "" {
				migrations[i].Statements = append(migrations[i].Statements, Statement(statement))
			}
		}
	}
	return migrations, nil
}

// Statement is SQL for one server, with its keywords in capitals.
type Statement string

var (
	commentLine  = regexp.MustCompile(`(?m)^\s*--.*$`)
	statementEnd = regexp.MustCompile(`(?m);\s*$`)

	view       = regexp.MustCompile(`^(CREATE (OR REPLACE )?|DROP )VIEW `)
	rowChange  = regexp.MustCompile(`^(INSERT|DELETE|UPDATE|OPTIMIZE|TRUNCATE)\s|^ALTER TABLE \w+\s+(DELETE|UPDATE|MATERIALIZE|\w+ PARTITION)\s`)
	mergeTree  = regexp.MustCompile(`ENGINE = (\w*MergeTree)(?:\((.*?)\))?`)
	ownSetting = regexp.MustCompile(`\sSETTINGS\s`)
)

// IsView reports a statement about a plain view. On a cluster it belongs in the database that reads all shards.
func (s Statement) IsView() bool {
	return view.MatchString(string(s))
}

// ChangesRows reports a statement that one replica of each shard runs. All replicas run any other.
func (s Statement) ChangesRows() bool {
	return rowChange.MatchString(string(s))
}

// Replicated is the statement for a shard with several replicas.
func (s Statement) Replicated() Statement {
	const window = "replicated_deduplication_window"
	text := strings.ReplaceAll(string(s), "non_"+window, window)
	engine := mergeTree.FindStringSubmatch(text)
	if engine == nil {
		return Statement(text)
	}
	arguments := strings.TrimSuffix("'/clickhouse/tables/{shard}/{database}/{table}', '{replica}', "+engine[2], ", ")
	before, after, _ := strings.Cut(text, engine[0])
	// Unlike a plain table, a replicated one by default drops a block that it has had before,
	// which would undo a repair.
	switch {
	case strings.Contains(after, window):
	case ownSetting.MatchString(after):
		after = ownSetting.ReplaceAllString(after, "${0}"+window+" = 0, ")
	default:
		after += " SETTINGS " + window + " = 0"
	}
	return Statement(before + "ENGINE = Replicated" + engine[1] + "(" + arguments + ")" + after)
}
