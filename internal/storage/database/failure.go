package database

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

const shardLoginAdvice = "the servers of the cluster cannot log in to each other: " +
	"in remote_servers, give the cluster a <secret>, or each replica a <user> and a <password>"

// stackTrace matches what a server appends to an error that it passes on from another.
var stackTrace = regexp.MustCompile(`(?s),? Stack trace[: ].*`)

// Describe returns the text of an error from ClickHouse without any stack trace, and with the fix if one is known.
func Describe(err error) string {
	text := stackTrace.ReplaceAllString(err.Error(), "")
	if isShardLoginFailure(err) {
		return shardLoginAdvice + " (" + text + ")"
	}
	return text
}

// IsLoginFailure reports whether a server refused a user's name or password.
func IsLoginFailure(err error) bool {
	return hasCode(err, requiredPassword, authenticationFailed)
}

// isShardLoginFailure reports whether a server was refused by another. A refusal of our own login has the same
// codes, but was not received from anywhere.
func isShardLoginFailure(err error) bool {
	return IsLoginFailure(err) && strings.Contains(err.Error(), "Received from ")
}

// CheckShardLogin returns an error if the servers of a cluster cannot log in to each other, as when they try it as
// the user default, and that has a password. It ignores other failures. conn must be from [Open].
func CheckShardLogin(ctx context.Context, conn driver.Conn) error {
	var rows uint64
	err := conn.QueryRow(ctx, `SELECT count() FROM migrations`).Scan(&rows)
	if isShardLoginFailure(err) {
		return errors.New(Describe(err))
	}
	return nil
}
