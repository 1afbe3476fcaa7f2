package console

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// mostQueries at once leave connections for other visitors.
const mostQueries = 8

// visit is one request for a page.
type visit struct {
	state
	cfg     *Config
	subject subject
	now     time.Time
	page    *page

	ctx     context.Context
	fail    context.CancelCauseFunc
	queries errgroup.Group
	asked   map[string]*answer // by export URL
}

func (c *Console) serve(w http.ResponseWriter, r *http.Request, s subject) {
	limited, cancel := context.WithTimeout(r.Context(), c.cfg.Timeout)
	defer cancel()
	v := c.newVisit(s)
	v.ctx, v.fail = context.WithCancelCause(limited)
	defer v.fail(nil)
	v.queries.SetLimit(mostQueries)

	var err error
	if v.state, err = s.parse(r.URL.RawQuery, v.today); err != nil {
		err = mistake{err}
	} else {
		err = s.show(v)
	}
	if r.Context().Err() != nil {
		return
	}
	status := http.StatusOK
	if err != nil {
		status = v.explain(err, limited.Err() != nil)
	}
	v.addControls()
	c.write(w, status, v.page)
}

func (c *Console) newVisit(s subject) *visit {
	now := c.cfg.Now().In(c.cfg.Zone)
	return &visit{
		state: s.blank(day.Of(now, c.cfg.Zone)), cfg: &c.cfg, subject: s, now: now, asked: map[string]*answer{},
		page: &page{
			Version: c.version, Simulated: c.cfg.Simulated, SignOutPath: c.cfg.SignOutPath, Zone: c.cfg.Zone.String(),
			Subject: s.name, Title: s.name,
		},
	}
}

func (v *visit) addControls() {
	p := v.page
	for _, s := range subjects() {
		if !slices.ContainsFunc(p.Nav, func(l link) bool { return l.Text == s.name }) {
			p.Nav = append(p.Nav, link{Text: s.name, URL: v.on(s.grammar).url(), Key: strconv.Itoa(len(p.Nav) + 1), Current: s.name == p.Subject})
		}
	}
	if p.Message != nil && p.Message.Steps != nil {
		p.Sections, p.Search = nil, nil // There is nothing to narrow yet.
		return
	}
	if v.dated {
		p.Range = v.rangeMenu()
	}
	if slices.Contains(v.filters, "testsource") {
		p.TestSwitch = v.testSwitch()
	}
	p.Chips, p.ClearURL = v.chips(), v.unfiltered().url()
}

// start runs a query beside the page's others. Its result is there after wait. The first to fail ends them all.
func start[T any](v *visit, query func(context.Context, driver.Conn) (T, error)) *T {
	result := new(T)
	v.queries.Go(func() error {
		conn, err := v.cfg.Connect(v.ctx)
		if err == nil {
			*result, err = query(v.ctx, conn)
		}
		if err != nil {
			v.fail(err)
		}
		return nil
	})
	return result
}

func (v *visit) wait() error {
	_ = v.queries.Wait() // Errors go to v.fail.
	return context.Cause(v.ctx)
}

// then waits for the queries, and takes the steps that put their results on the page.
func (v *visit) then(steps ...func()) error {
	if err := v.wait(); err != nil {
		return err
	}
	for _, step := range steps {
		step()
	}
	return nil
}

func (v *visit) add(p *panel) *panel {
	v.page.Panels = append(v.page.Panels, p)
	return p
}

// answer is counts, and the API's URL for the same counts as CSV.
type answer struct {
	counts.Answer
	export string
}

// ask starts the query that the API would run for these parameters, unless the page has it already.
func (v *visit) ask(subject *counts.Subject, params url.Values) *answer {
	export := exportURL(subject, params)
	if a, found := v.asked[export]; found {
		return a
	}
	request, err := counts.ParseRequest(subject, params, v.today)
	if err != nil {
		v.fail(mistake{err})
		return &answer{}
	}
	v.asked[export] = start(v, func(ctx context.Context, conn driver.Conn) (answer, error) {
		a, err := counts.Ask(ctx, conn, request)
		if errors.Is(err, counts.ErrTooManyRows) {
			return answer{}, mistake{errors.New("there are too many values to chart over so long a range")}
		} else if err != nil {
			return answer{}, err
		}
		return answer{*a, export}, nil
	})
	return v.asked[export]
}

// on keeps the rows of one day.
func (a *answer) on(d day.Day, export string) *answer {
	rows := slices.DeleteFunc(slices.Clone(a.Rows), func(r counts.Row) bool { return r.Day != d })
	return &answer{counts.Answer{Rows: rows}, export}
}

func exportURL(subject *counts.Subject, params url.Values) string {
	return csvURL(strings.Replace(subject.Name, "-", "/", 1), params)
}

func csvURL(route string, params url.Values) string {
	params = maps.Clone(params)
	params.Set("format", "csv")
	return "/api/v1/" + route + "?" + params.Encode()
}
