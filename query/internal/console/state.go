package console

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// preset is a range that ends today.
type preset struct {
	key, label string
	days       day.Day
}

const defaultPreset = "28d"

var presets = []preset{
	{"today", "Today", 1}, {"7d", "Last 7 days", 7}, {defaultPreset, "Last 28 days", 28},
	{"90d", "Last 90 days", 90}, {"365d", "Last 365 days", 365},
}

// grammar says what a page's URL may hold.
type grammar struct {
	path string
	// dated pages take a range.
	dated bool
	// options have one of a few values, of which the first is the default. With none listed they take any text.
	options map[string][]string
	filters []string
	// formerValues maps values that an option had in earlier releases to today's, so that saved URLs keep working.
	formerValues map[string]string
}

func (g *grammar) takesApp() bool {
	_, found := g.options["app"]
	return found
}

// state is all that a page shows, and is spelled by its URL. Its methods return changed copies.
type state struct {
	*grammar
	// params has no default and no repeated value, so that one view has one URL.
	params          url.Values
	today, from, to day.Day
}

// blank is the page with nothing chosen.
func (g *grammar) blank(today day.Day) state {
	s := state{grammar: g, params: url.Values{}, today: today}
	_ = s.readRange() // The default range is valid.
	return s
}

// parse reads a query string. With an error it returns all that was valid.
func (g *grammar) parse(query string, today day.Day) (state, error) {
	s := g.blank(today)
	given, err := url.ParseQuery(query)
	if err != nil {
		err = fmt.Errorf("the address cannot be read: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if problem := s.read(name, given[name]); problem != nil && err == nil {
			err = fmt.Errorf("parameter %q: %w", name, problem)
		}
	}
	if problem := s.readRange(); problem != nil {
		s, err = s.withPreset(defaultPreset), cmp.Or(err, problem)
	}
	return s, err
}

func (s *state) read(name string, values []string) error {
	choices, isOption := s.options[name]
	value := strings.TrimSpace(values[0])
	if current := s.formerValues[value]; current != "" && slices.Contains(choices, current) {
		value = current
	}
	switch {
	case slices.Contains(s.filters, name):
		s.params[name] = slices.Compact(slices.Sorted(slices.Values(values)))
	case !isOption && (!s.dated || !isRange(name)):
		return errors.New("this page has no such filter or setting")
	case len(values) > 1:
		return errors.New("it is given more than once")
	case value == "" || len(choices) > 0 && value == choices[0]:
	case len(choices) > 0 && !slices.Contains(choices, value):
		return fmt.Errorf("%q is not one of %s", value, strings.Join(choices, ", "))
	default:
		s.params.Set(name, value)
	}
	return nil
}

func isRange(name string) bool { return name == "range" || name == "from" || name == "to" }

// readRange sets from and to. Dates win over a preset, which then gives only the length.
func (s *state) readRange() (err error) {
	key := cmp.Or(s.params.Get("range"), defaultPreset)
	i := slices.IndexFunc(presets, func(p preset) bool { return p.key == key })
	if i < 0 {
		return fmt.Errorf(`parameter "range": %q is not one of today, 7d, 28d, 90d, 365d`, key)
	}
	date := func(name string, otherwise day.Day) day.Day {
		if !s.params.Has(name) {
			return otherwise
		}
		d, problem := day.Parse(s.params.Get(name))
		if problem != nil && err == nil {
			err = fmt.Errorf("parameter %q: %w", name, problem)
		}
		return d
	}
	s.to = date("to", s.today)
	s.from = date("from", day.Clamp(int64(s.to-presets[i].days+1)))
	switch {
	case err != nil:
		return err
	case s.from > s.to:
		return fmt.Errorf("the range starts on %s, after its end on %s", s.from, s.to)
	case s.days() > counts.MaxDays:
		return fmt.Errorf("the range has %s days, and the most is %s", whole(s.days()), whole(counts.MaxDays))
	case s.params.Has("from") || s.params.Has("to"):
		*s = s.withDates(s.from, s.to)
	case key == defaultPreset:
		s.params.Del("range")
	}
	return nil
}

func (s state) days() int { return int(s.to-s.from) + 1 }

func (s state) url() string {
	if len(s.params) == 0 {
		return s.path
	}
	return s.path + "?" + s.params.Encode()
}

// option returns an option's value, or its default.
func (s state) option(name string) string {
	if choices := s.options[name]; !s.params.Has(name) && len(choices) > 0 {
		return choices[0]
	}
	return s.params.Get(name)
}

// with sets an option, or makes value a filter's only one.
func (s state) with(name, value string) state {
	s = s.without(name)
	if slices.Contains(s.filters, name) || value != "" && value != s.option(name) {
		s.params.Set(name, value)
	}
	return s
}

func (s state) without(names ...string) state {
	s.params = maps.Clone(s.params)
	for _, name := range names {
		s.params.Del(name)
	}
	return s
}

// withoutValue takes one value out of a filter.
func (s state) withoutValue(name, value string) state {
	rest := slices.DeleteFunc(slices.Clone(s.params[name]), func(v string) bool { return v == value })
	if s = s.without(name); len(rest) > 0 {
		s.params[name] = rest
	}
	return s
}

func (s state) withPreset(key string) state {
	s = s.without("from", "to")
	s.params.Set("range", key)
	_ = s.readRange() // Callers pass a key from presets.
	return s
}

func (s state) withDates(from, to day.Day) state {
	s = s.without("range")
	s.from, s.to = from, to
	s.params.Set("from", from.String())
	s.params.Set("to", to.String())
	return s
}

// shifted moves the range by its own length, as far as dates go.
func (s state) shifted(periods int) state {
	by := min(max(day.Day(periods*s.days()), day.Min-s.from), day.Max-s.to)
	return s.withDates(s.from+by, s.to+by)
}

// on carries the range, the app and the filters over to another page, as far as that page takes them.
func (s state) on(g *grammar) state {
	if g == s.grammar {
		return s
	}
	next := g.blank(s.today)
	for name, values := range s.params {
		carried := g.dated && isRange(name) || slices.Contains(g.filters, name)
		if name == "app" { // Few apps have machines, so the app is not made a filter there.
			carried = g.takesApp() && len(values) == 1 && strings.TrimSpace(values[0]) == values[0] && values[0] != ""
		}
		if carried {
			next.params[name] = values
		}
	}
	_ = next.readRange() // It was valid on the last page.
	return next
}

// question is the API's parameters for the app and filters, followed by more names and values in turn.
func (s state) question(more ...string) url.Values {
	params := url.Values{}
	for name, values := range s.params {
		if name == "app" || slices.Contains(s.filters, name) {
			params[name] = values
		}
	}
	if s.dated {
		params.Set("from", s.from.String())
		params.Set("to", s.to.String())
	}
	for i := 0; i < len(more); i += 2 {
		params.Set(more[i], more[i+1])
	}
	return params
}
