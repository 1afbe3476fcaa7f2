// Package explain turns the arguments of `rollcall explain` into the request that a client would send, and has the
// catalog say in plain words how it would respond. The rules themselves are the catalog's.
package explain

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Omaha explains the response of a server that has just started. source is the path of a file with the request,
// "-" for standard input, or the URL of an extension's update check.
func Omaha(c *catalog.Catalog, source string, now time.Time, zone *time.Location) (string, error) {
	request, err := parseSource(source)
	if err != nil {
		return "", err
	}
	today := int(day.Of(now, zone))
	moment := updates.Moment{Now: now, DayStart: omaha.DayStart{ElapsedDays: today}, DealingSince: today}
	return c.Omaha.Explain(request, &moment), nil
}

// parseSource never repeats a URL in an error, as it may end in --omaha-secret.
func parseSource(source string) (*omaha.Request, error) {
	_, query, _ := strings.Cut(source, "?")
	isURL := strings.Contains(source, "://") || strings.Contains(query, "x=")
	if isURL {
		return new(omaha.Parser).ParseQuery(query)
	}
	request, err := parseFile(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", source, err)
	}
	return request, nil
}

func parseFile(path string) (*omaha.Request, error) {
	const maxBytes = 1 << 20
	input := os.Stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, errors.Unwrap(err) // The caller adds the path.
		}
		defer file.Close()
		input = file
	}
	body, err := io.ReadAll(io.LimitReader(input, maxBytes+1))
	if err != nil {
		return nil, err
	}
	if len(body) > maxBytes {
		return nil, errors.New("the request is over the limit of 1 MiB")
	}
	return new(omaha.Parser).Parse(body)
}
