package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

type explainCommand struct {
	catalogFlag
	zoneFlag
	Request string `arg:"" optional:"" help:"A file with an Omaha request, in XML or JSON; - for standard input; or the URL of an extension's check." env:"-"`
	appvExplainFlags
}

func (c *explainCommand) Run(ctx context.Context) error {
	if c.given() == (c.Request != "") {
		return errors.New("give either an Omaha request file, or --user and --os for App-V")
	}
	loaded, err := loadCatalog(c.Catalog)
	if err != nil {
		return err
	}
	if c.given() {
		return c.explain(ctx, os.Stdout, loaded)
	}
	req, err := c.request()
	if err != nil {
		return err
	}
	now := time.Now()
	today := int(day.Of(now, c.DayZone.Location))
	// As a server would answer that has just started.
	fmt.Print(loaded.Omaha.Explain(req, &updates.Moment{Now: now, DayStart: omaha.DayStart{ElapsedDays: today}, DealingSince: today}))
	return nil
}

// request reads the command's argument. An error never repeats a URL, which may end in --omaha-secret.
func (c *explainCommand) request() (*omaha.Request, error) {
	if _, query, _ := strings.Cut(c.Request, "?"); strings.Contains(c.Request, "://") || strings.Contains(query, "x=") {
		return new(omaha.Parser).ParseQuery(query)
	}
	req, err := readRequest(c.Request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Request, err)
	}
	return req, nil
}

func readRequest(path string) (req *omaha.Request, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return nil, errors.Unwrap(err)
		}
		defer file.Close()
	}
	const limit = 1 << 20
	body, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if len(body) > limit {
		return nil, errors.New("the request is over the limit of 1 MiB")
	}
	return new(omaha.Parser).Parse(body)
}
