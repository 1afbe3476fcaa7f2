package erase

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"html"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// target is a table that can hold a name, with the declaration of where it holds it.
type target struct {
	table    *schema.Table
	personal schema.Personal
}

// targetsOf returns every place where a name of that kind can be.
func targetsOf(kind Kind) []target {
	var targets []target
	for _, table := range schema.Tables() {
		for _, personal := range table.Personal {
			if personal.Identity == kind || personal.Identity == schema.AnyIdentity {
				targets = append(targets, target{table: table, personal: personal})
			}
		}
	}
	return targets
}

// keepsRows reports whether the matching rows are overwritten, and not deleted.
func (t target) keepsRows() bool {
	return len(t.personal.Overwrite) > 0
}

// condition returns the SQL condition for the rows that hold name, which must be folded.
// The condition never contains the name, because ClickHouse keeps the text of queries and mutations.
func (t target) condition(ctx context.Context, conn driver.Conn, name string) (string, error) {
	switch {
	case t.personal.Identity == schema.AnyIdentity:
		return t.freeTextCondition(ctx, conn, name)
	case t.personal.Hashed:
		return saltedEquals("toString("+t.personal.Column+")", strconv.FormatUint(ident.Hash(name), 10)), nil
	}
	return saltedEquals(t.personal.Column, name), nil
}

// saltedEquals compares a column with value by their salted hashes.
func saltedEquals(column, value string) string {
	salt := rand.Text()
	return fmt.Sprintf("SHA256(concat('%s', %s)) = unhex('%x')", salt, column, sha256.Sum256([]byte(salt+value)))
}

// freeTextCondition reads all of the table's texts, and selects by their hashes those that mention name.
func (t target) freeTextCondition(ctx context.Context, conn driver.Conn, name string) (string, error) {
	var columns, hasText []string
	for _, overwrite := range t.personal.Overwrite {
		columns = append(columns, overwrite.Column)
		hasText = append(hasText, fmt.Sprintf("%s NOT IN ('', %s)", overwrite.Column, overwrite.With))
	}
	textHash := "cityHash64(" + strings.Join(columns, ", ") + ")"
	query := fmt.Sprintf("SELECT %s, concat(%s) FROM %s WHERE %s",
		textHash, strings.Join(columns, ", ' ', "), t.table.Name, strings.Join(hasText, " OR "))

	var matching []string
	err := database.Select(ctx, conn, func(rows driver.Rows) error {
		var hash uint64
		var text string
		if err := rows.Scan(&hash, &text); err != nil {
			return err
		}
		if mentions(text, name) {
			matching = append(matching, strconv.FormatUint(hash, 10))
		}
		return nil
	}, query)
	if err != nil {
		return "", err
	}
	if len(matching) == 0 {
		return "0", nil
	}
	return textHash + " IN (" + strings.Join(matching, ",") + ")", nil
}

// mentions reports whether text contains name as it is, escaped for XML, or quoted as in JSON and error messages.
func mentions(text, name string) bool {
	for _, spelling := range []string{text, html.UnescapeString(text), strings.ReplaceAll(text, `\\`, `\`)} {
		if strings.Contains(ident.Fold(spelling), name) {
			return true
		}
	}
	return false
}

// erase overwrites or deletes the rows that meet condition.
func (t target) erase(ctx context.Context, conn driver.Conn, condition string) error {
	if t.keepsRows() {
		var assignments []string
		for _, overwrite := range t.personal.Overwrite {
			assignments = append(assignments, overwrite.Column+" = "+overwrite.With)
		}
		update := strings.Join(assignments, ", ")
		return conn.Exec(ctx, "ALTER TABLE "+t.table.Name+" UPDATE "+update+" WHERE "+condition)
	}
	if t.table.FirstStoredColumn != "" {
		if err := t.advanceFirstStored(ctx, conn, condition); err != nil {
			return err
		}
	}
	return conn.Exec(ctx, "ALTER TABLE "+t.table.Name+" DELETE WHERE "+condition)
}

// advanceFirstStored moves progress's record of the table's first row up to the oldest row that will be left.
// Otherwise deleting the oldest rows would look like their expiry. The API would then call its results partial,
// and verify would refuse those days.
func (t target) advanceFirstStored(ctx context.Context, conn driver.Conn, deleted string) error {
	query := fmt.Sprintf(`
		SELECT toBool(assumeNotNull((SELECT count() FROM (%s)))),
			toUInt32(if(count() = 0, 4294967295, toUInt32(min(stored_at))))
		FROM %s WHERE NOT (%s)`, schema.FirstWholeDay(t.table.Name), t.table.Name, deleted)
	var someHaveExpired bool
	var oldestLeft uint32
	if err := conn.QueryRow(ctx, query).Scan(&someHaveExpired, &oldestLeft); err != nil {
		return err
	}
	if someHaveExpired {
		return nil
	}
	return conn.Exec(ctx, fmt.Sprintf(
		`ALTER TABLE progress UPDATE %[1]s = toDateTime(%[2]d, 'UTC') WHERE toUInt32(%[1]s) < %[2]d`,
		t.table.FirstStoredColumn, oldestLeft))
}
