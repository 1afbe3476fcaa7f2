package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rollcall-telemetry/rollcall/internal/cli/apiclient"
	"github.com/rollcall-telemetry/rollcall/internal/cli/datadir"
	"github.com/rollcall-telemetry/rollcall/internal/cli/report"
)

type reportCommand struct {
	App  string `help:"Report on one Omaha app, by its id or its name in the catalog." placeholder:"APP"`
	From *date  `help:"The first day (default: 27 days before the last)." placeholder:"DATE"`
	To   *date  `help:"The last day (default: today)." placeholder:"DATE"`
	Rows int    `help:"The most rows in a table." default:"10"`

	dataFlag
	URL string `group:"Console" help:"The console to ask, in place of the one that runs on --data." placeholder:"URL"`
	tokenFlags
}

func (c *reportCommand) Run(ctx context.Context, parsed *kong.Context) error {
	if c.Rows < 1 || c.Rows > 1000 {
		return errors.New("--rows must be from 1 to 1000")
	}
	api, err := c.connect(parsed)
	if err != nil {
		return err
	}
	text, err := report.Build(ctx, api, report.Options{
		App:     strings.TrimSpace(c.App),
		From:    c.From.orEmpty(),
		To:      c.To.orEmpty(),
		MaxRows: c.Rows,
	})
	if err != nil {
		return err
	}
	_, err = fmt.Print(text)
	return err
}

// connect returns a client for the console at --url, or else for that of the `up` that runs on --data.
func (c *reportCommand) connect(parsed *kong.Context) (*apiclient.Client, error) {
	if c.URL != "" && !folderWinsOver(parsed, "url") {
		baseURL, _, urlErr := parseConsoleURL("--url", c.URL)
		token, tokenErr := c.token()
		if err := errors.Join(urlErr, tokenErr); err != nil {
			return nil, err
		}
		return apiclient.New(baseURL, token, http.DefaultTransport), nil
	}
	up, err := datadir.Find(c.Data, "--url")
	if err != nil {
		return nil, err
	}
	if up.Console == "" {
		return nil, errors.New("the running `rollcall up` is older than this command: restart it")
	}
	return apiclient.New(up.Console, up.ConsoleToken, &http.Transport{TLSClientConfig: datadir.LocalTLS()}), nil
}
