package schema

import "slices"

// Table declares what the rest of Rollcall needs to know about one table. Its columns are in the migrations.
type Table struct {
	Name string
	Kind Kind
	// LastBatch says how the table shows which batches it has. The processor reads that to finish a half-stored
	// batch, and a backup reads it to be sure that no batch is half stored.
	LastBatch BatchTrace
	Retention Retention
	// FirstStoredColumn is the column of progress that records when the table got its first row.
	// A table with RowRetention needs one, so that readers can tell whether any row has expired.
	FirstStoredColumn string
	// HasDimensions says that the table has a column for each dimension of an Omaha client.
	HasDimensions bool
	// Personal lists the ways in which a row can identify a person or a machine, and what erase does about each.
	Personal []Personal

	// Sum says how a table of the kind Summing follows from the rows.
	Sum *Sum
	// Rebuild is set for an Idempotent table that follows from another table, so that verify can check it.
	Rebuild *Rebuild
	// Newest is set if several shards can hold a row with the same key, and the table is read with FINAL.
	Newest *Newest
}

// Kind says what a second insert of the same rows does to a table, and so how the processor must write it.
type Kind int

const (
	// Appending keeps every row that it is given, so it must get each batch exactly once.
	Appending Kind = iota + 1
	// Summing adds up the rows that have the same key, so it too must get each batch exactly once.
	Summing
	// Idempotent gives the same results if it gets a batch twice, so a retry simply writes it again.
	Idempotent
	// Administrative is no part of any batch. It may be written while the processors are paused.
	Administrative
)

// BatchTrace is the trace that a batch leaves in a table.
type BatchTrace int

const (
	// NoTrace means that the table does not show its batches.
	NoTrace BatchTrace = iota
	// BatchAndTimeColumns means that each row has the columns stream, batch and stored_at.
	BatchAndTimeColumns
	// BatchColumns means that each row has the columns stream and batch.
	BatchColumns
	// TimeColumn means that each row has the column stored_at.
	TimeColumn
	// MarkerRow means that each insert has one extra row in the slice [BatchSlice], whose value is the stream.
	// ClickHouse merges the other rows into sums, which leaves no trace of their batches.
	MarkerRow
)

// Retention says when a table's rows are dropped.
type Retention int

const (
	// KeptForever is never dropped.
	KeptForever Retention = iota + 1
	// RowRetention follows the retention of rows, by a TTL on stored_at.
	// The table's column day says which day of the aggregates a row feeds.
	RowRetention
	// RefusalRetention is like RowRetention, but it is at most 30 days, and the rows feed no aggregate.
	RefusalRetention
	// AggregateRetention follows the retention of aggregates, which drops whole days by the column day.
	AggregateRetention
	// OwnRetention means that the table has a rule of its own, which a comment on its declaration gives.
	OwnRetention
)

// Identity is what a name that can be erased stands for.
type Identity string

// The identities.
const (
	User    Identity = "user"
	Host    Identity = "host"
	Machine Identity = "machine_id"
	// AnyIdentity marks free text, in which a name of any kind may appear.
	AnyIdentity Identity = "any"
)

// Personal is one way in which a table's rows identify a person or a machine.
type Personal struct {
	Identity Identity
	// Column holds the name. With AnyIdentity there is none, and the columns of Overwrite are searched instead.
	Column string
	// Hashed says that Column holds the name's ident.Hash, and not the name.
	Hashed bool
	// Overwrite lists the columns that erase overwrites. If there are none, it deletes the rows.
	Overwrite []Overwrite
}

// Overwrite is a column, and the SQL value that erase puts in it.
type Overwrite struct {
	Column string
	With   string
}

// Newest says how a cluster picks one row among those that its shards have for a key.
// FINAL works only within a shard.
type Newest struct {
	Key        string
	TimeColumn string
}

// tables holds every declaration, in the order of tables.go.
var tables []*Table

func declare(table Table) *Table {
	tables = append(tables, &table)
	return &table
}

// Tables returns every table that the migrations create. A table comes after those that it is computed from.
func Tables() []*Table {
	return slices.Clone(tables)
}

// TablesWith returns the tables that have any of the given kinds of retention.
func TablesWith(retentions ...Retention) []*Table {
	return slices.DeleteFunc(Tables(), func(t *Table) bool { return !slices.Contains(retentions, t.Retention) })
}

// TablesWithRoutes returns the summing aggregates that declare a route of the API.
func TablesWithRoutes() []*Table {
	return slices.DeleteFunc(Tables(), func(t *Table) bool { return t.Sum == nil || t.Sum.Route == "" })
}

// Lookup returns the declaration of the named table.
func Lookup(name string) (*Table, bool) {
	for _, table := range tables {
		if table.Name == name {
			return table, true
		}
	}
	return nil, false
}

// NeedsExactlyOnce reports whether a second insert of a batch would count it twice.
func (t *Table) NeedsExactlyOnce() bool {
	return t.Kind == Appending || t.Kind == Summing
}

// DataCondition returns the SQL condition for the rows that hold data, which leaves out any marker rows.
func (t *Table) DataCondition() string {
	if t.LastBatch == MarkerRow {
		return NotMarker
	}
	return "1"
}
