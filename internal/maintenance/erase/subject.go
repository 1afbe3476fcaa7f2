// Package erase removes one App-V user, App-V host or machine id from the database and its disks.
package erase

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
)

// Kind is what a name stands for. It is also the name of its column.
type Kind string

// The kinds.
const (
	User    Kind = "user"
	Host    Kind = "host"
	Machine Kind = "machine_id"
)

// step is what becomes of the matching rows of one table.
type step struct {
	table string
	// blank, if set, is what is overwritten. Otherwise the rows are deleted.
	blank string
	// hashColumn, if set, is the column that holds the name's ident.Hash in place of the name.
	hashColumn string
}

// A machine's requests stay, like those of a client that sends no id, since the sums of checks and events hold them too.
var steps = map[Kind][]step{
	User: {{table: "appv_launches"}, {table: "appv_usage"}},
	Host: {{table: "appv_launches"}, {table: "appv_usage"}, {table: "appv_inventory"}, {table: "appv_hosts"}},
	Machine: {
		{table: "omaha_apps", blank: "machine_id = '', machine_alias = '', install_id = '', session_id = defaultValueOfTypeName('UUID')"},
		{table: "omaha_events", blank: "machine_id = '', session_id = defaultValueOfTypeName('UUID')"},
		{table: "omaha_machine_days"}, {table: "omaha_machines"},
		{table: "omaha_attempt_steps", hashColumn: "client"},
	},
}

// A refusal keeps its row, which counts it.
var refusals = step{table: "refusals", blank: "detail = '(erased)', sample = ''"}

// equals is a condition that does not hold the name, as ClickHouse keeps the text of queries and mutations.
func equals(column, name string) string {
	salt := rand.Text()
	return fmt.Sprintf("SHA256(concat('%s', %s)) = unhex('%x')", salt, column, sha256.Sum256([]byte(salt+name)))
}
