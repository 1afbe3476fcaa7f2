package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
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

// report gathers tables from the API, and works out no number of its own.
type report struct {
	api     *apiClient
	rows    int
	heading []string // its lines
	tables  []*table
}

func (c *reportCommand) Run(ctx context.Context) error {
	if c.Rows < 1 || c.Rows > 1000 {
		return errors.New("--rows must be from 1 to 1000")
	}
	api, err := c.connect()
	if err != nil {
		return err
	}
	for name, d := range map[string]*date{"from": c.From, "to": c.To} {
		if d != nil {
			api.days.Set(name, day.Day(*d).String())
		}
	}
	r := &report{api: api, rows: c.Rows}
	if app := strings.TrimSpace(c.App); app != "" {
		r.addApp(ctx, app)
	} else {
		r.addOverview(ctx)
		r.addAppV(ctx)
	}
	if api.err != nil {
		return errors.New(printable(api.err.Error()))
	}
	var heading strings.Builder
	for _, line := range r.heading {
		heading.WriteString(printable(line) + "\n")
	}
	parts := []string{heading.String()}
	for _, t := range r.tables {
		parts = append(parts, t.String())
	}
	_, err = fmt.Print(strings.Join(parts, "\n"))
	return err
}

func (c *reportCommand) connect() (*apiClient, error) {
	if c.URL == "" {
		up, err := findRunning(c.Data, "--url")
		if err == nil && up.Console == "" {
			err = errors.New("the running `rollcall up` is older than this command: restart it")
		}
		return newAPIClient(up.Console, up.ConsoleToken, &http.Transport{TLSClientConfig: ownListenerTLS()}), err
	}
	base, urlErr := parseConsoleURL("--url", c.URL)
	token, tokenErr := c.token()
	return newAPIClient(base, token, http.DefaultTransport), errors.Join(urlErr, tokenErr)
}

// fixRange holds the later questions to the days of the first answer, though midnight may come between.
func (r *report) fixRange(subject, from, to string) {
	r.api.days.Set("from", from)
	r.api.days.Set("to", to)
	r.heading = []string{fmt.Sprintf("%s, %s to %s", subject, from, to)}
}

// notePartial says under the heading that the range starts before the Omaha data does.
func (r *report) notePartial(firstDay string) {
	if firstDay == "" {
		r.heading = append(r.heading, "Partial range: the Omaha data does not cover it all.")
		return
	}
	r.heading = append(r.heading,
		"Partial range: the Omaha data begins on "+firstDay+", so nothing before that day is counted.",
		"A fleet that moved to this server gradually is undercounted in ranges that span the move.")
}

// addTable shows the first of the rows, or the note ifEmpty.
func addTable[Row any](r *report, title, ifEmpty string, columns []column, rows []Row, cells func(Row) []string) {
	t := &table{title: title, columns: columns}
	for _, row := range rows[:min(len(rows), r.rows)] {
		t.add(cells(row)...)
	}
	if len(rows) == 0 {
		t.note = ifEmpty
	} else if len(rows) > r.rows {
		t.note = "There are more; see --rows."
	}
	r.tables = append(r.tables, t)
}

// limit asks for one row more than is shown, to learn whether there are more.
func (r *report) limit() string {
	return strconv.Itoa(r.rows + 1)
}

func count(n int64) string {
	return humanize.Comma(n)
}

func percent(share *float64) string {
	if share == nil {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100**share)
}
