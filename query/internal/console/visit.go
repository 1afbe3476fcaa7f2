package console

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// mostQueries at once leave connections for other visitors.
const mostQueries = 8

// visit is one request for a page.
type visit struct {
	state
	cfg  *Config
	now  time.Time
	page *page

	source  *insight.Source
	ctx     context.Context
	fail    context.CancelCauseFunc
	queries errgroup.Group
	asked   map[string]*answer // by export URL
	sums    []func()           // to work out after the next wait
}

func (c *Console) serve(w http.ResponseWriter, r *http.Request, s subject) {
	limited, cancel := context.WithTimeout(r.Context(), counts.Timeout)
	defer cancel()
	v := c.newVisit(s)
	v.ctx, v.fail = context.WithCancelCause(limited)
	defer v.fail(nil)
	v.queries.SetLimit(mostQueries)

	var err error
	if v.state, err = s.parse(r.URL.RawQuery, v.today); err != nil {
		err = mistake{err}
	} else if v.source, err = c.cfg.Source(v.ctx); err == nil {
		err = v.showWithBanners(s.show)
	}
	if r.Context().Err() != nil {
		return
	}
	status := http.StatusOK
	if err != nil {
		status = v.explain(err)
	}
	v.addControls()
	c.write(w, status, v.page)
}

func (c *Console) newVisit(s subject) *visit {
	now := c.cfg.Now().In(c.cfg.Zone)
	return &visit{
		state: s.blank(day.Of(now, c.cfg.Zone)), cfg: &c.cfg, now: now, asked: map[string]*answer{},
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
		if s.name == p.Subject && s.section != "" {
			p.Sections = append(p.Sections, link{Text: s.section, URL: v.on(s.grammar).url(), Current: s.grammar == v.grammar})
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

func (v *visit) add(p *panel) *panel {
	v.page.Panels = append(v.page.Panels, p)
	return p
}

// when is a cell for a moment: how long ago it was, and exactly in its tooltip.
func (v *visit) when(t time.Time) cell {
	return cell{Text: ago(t, v.now), Hint: v.clock(t)}
}

func (v *visit) clock(t time.Time) string { return t.In(v.cfg.Zone).Format("Jan 2, 2006 15:04") }
