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
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// preset is a range that ends today.
type preset struct {
	key, label string
	days       day.Day
}

const defaultPreset = "28d"

var presets = []preset{
	{key: "today", label: "Today", days: 1},
	{key: "7d", label: "Last 7 days", days: 7},
	{key: defaultPreset, label: "Last 28 days", days: 28},
	{key: "90d", label: "Last 90 days", days: 90},
	{key: "365d", label: "Last 365 days", days: 365},
}

// urlSchema says what a page's URL may hold.
type urlSchema struct {
	path string
	// hasRange pages take a range.
	hasRange bool
	// options have one of a few values, of which the first is the default. With none listed they take any text.
	options map[string][]string
	filters []string
	// formerValues maps values that an option had in earlier releases to today's, so that saved URLs keep working.
	formerValues map[string]string
}

// takesApp reports whether the page is about one app. Its option "app" is then that app's id as it is.
// A filter of that name, in contrast, is spelled as the API's is: see [ident.SplitList].
func (g *urlSchema) takesApp() bool {
	_, found := g.options["app"]
	return found
}

// pageState holds a page's date range, filters and options. It maps one-to-one to the page's URL.
// Methods such as with and without return changed copies, from which links are made.
type pageState struct {
	*urlSchema
	// params has no default and no repeated value, so that one view has one URL.
	params          url.Values
	today, from, to day.Day
}

// defaultState is the state of a URL with no parameters.
func (g *urlSchema) defaultState(today day.Day) pageState {
	s := pageState{urlSchema: g, params: url.Values{}, today: today}
	_ = s.readRange() // The default range is valid.
	return s
}

// parse reads a query string. With an error, it still returns the parts that were valid.
func (g *urlSchema) parse(query string, today day.Day) (pageState, error) {
	s := g.defaultState(today)
	given, firstErr := url.ParseQuery(query)
	if firstErr != nil {
		firstErr = fmt.Errorf("the address cannot be read: %w", firstErr)
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if err := s.read(name, given[name]); err != nil && firstErr == nil {
			firstErr = fmt.Errorf("parameter %q: %w", name, err)
		}
	}
	if err := s.readRange(); err != nil {
		return s.withPreset(defaultPreset), cmp.Or(firstErr, err)
	}
	return s, firstErr
}

// read checks one parameter, and stores it unless it has its default value.
func (s *pageState) read(name string, values []string) error {
	if slices.Contains(s.filters, name) {
		s.params[name] = slices.Compact(slices.Sorted(slices.Values(values)))
		return nil
	}
	choices, isOption := s.options[name]
	isKnown := isOption || s.hasRange && isRange(name)
	if !isKnown {
		return errors.New("this page has no such filter or setting")
	}
	if len(values) > 1 {
		return errors.New("it is given more than once")
	}
	value := strings.TrimSpace(values[0])
	if current := s.formerValues[value]; current != "" && slices.Contains(choices, current) {
		value = current
	}
	isDefault := value == "" || len(choices) > 0 && value == choices[0]
	if isDefault {
		return nil
	}
	if len(choices) > 0 && !slices.Contains(choices, value) {
		return fmt.Errorf("%q is not one of %s", value, strings.Join(choices, ", "))
	}
	s.params.Set(name, value)
	return nil
}

func isRange(name string) bool { return name == "range" || name == "from" || name == "to" }

// readRange sets from and to. Dates win over a preset, which then gives only the length.
func (s *pageState) readRange() (err error) {
	key := cmp.Or(s.params.Get("range"), defaultPreset)
	i := slices.IndexFunc(presets, func(p preset) bool { return p.key == key })
	if i < 0 {
		return fmt.Errorf(`parameter "range": %q is not one of today, 7d, 28d, 90d, 365d`, key)
	}
	s.to, err = s.dayParam("to", s.today)
	if err != nil {
		return err
	}
	s.from, err = s.dayParam("from", day.Clamp(int64(s.to-presets[i].days+1)))
	if err != nil {
		return err
	}
	if s.from > s.to {
		return fmt.Errorf("the range starts on %s, after its end on %s", s.from, s.to)
	}
	if s.days() > counts.MaxDays {
		return fmt.Errorf("the range has %s days, and the most is %s", formatInt(s.days()), formatInt(counts.MaxDays))
	}
	// Each range has one spelling in the URL.
	if s.params.Has("from") || s.params.Has("to") {
		*s = s.withDates(s.from, s.to)
	} else if key == defaultPreset {
		s.params.Del("range")
	}
	return nil
}

func (s pageState) dayParam(name string, byDefault day.Day) (day.Day, error) {
	if !s.params.Has(name) {
		return byDefault, nil
	}
	d, err := day.Parse(s.params.Get(name))
	if err != nil {
		return d, fmt.Errorf("parameter %q: %w", name, err)
	}
	return d, nil
}

func (s pageState) days() int { return int(s.to-s.from) + 1 }

func (s pageState) url() string {
	if len(s.params) == 0 {
		return s.path
	}
	return s.path + "?" + s.params.Encode()
}

// option returns an option's value, or its default.
func (s pageState) option(name string) string {
	if choices := s.options[name]; !s.params.Has(name) && len(choices) > 0 {
		return choices[0]
	}
	return s.params.Get(name)
}

// with sets an option, or makes value a filter's only one.
func (s pageState) with(name, value string) pageState {
	s = s.without(name)
	if slices.Contains(s.filters, name) || value != "" && value != s.option(name) {
		s.params.Set(name, value)
	}
	return s
}

func (s pageState) without(names ...string) pageState {
	s.params = maps.Clone(s.params)
	for _, name := range names {
		s.params.Del(name)
	}
	return s
}

// withoutValue takes one value out of a filter.
func (s pageState) withoutValue(name, value string) pageState {
	rest := slices.DeleteFunc(slices.Clone(s.params[name]), func(other string) bool { return other == value })
	s = s.without(name)
	if len(rest) > 0 {
		s.params[name] = rest
	}
	return s
}

func (s pageState) withPreset(key string) pageState {
	s = s.without("from", "to")
	s.params.Set("range", key)
	_ = s.readRange() // Callers pass a key from presets.
	return s
}

func (s pageState) withDates(from, to day.Day) pageState {
	s = s.without("range")
	s.from = from
	s.to = to
	s.params.Set("from", from.String())
	s.params.Set("to", to.String())
	return s
}

// shifted moves the range by its own length, as far as dates go.
func (s pageState) shifted(periods int) pageState {
	by := min(max(day.Day(periods*s.days()), day.Min-s.from), day.Max-s.to)
	return s.withDates(s.from+by, s.to+by)
}

// forPage carries the range, the app and the filters over to another page, as far as that page takes them.
func (s pageState) forPage(g *urlSchema) pageState {
	if g == s.urlSchema {
		return s
	}
	next := g.defaultState(s.today)
	for name, values := range s.params {
		carried := g.hasRange && isRange(name) || slices.Contains(g.filters, name)
		if name == "app" { // Few apps have machines, so the app is not made a filter there.
			if !s.takesApp() && len(values) == 1 {
				values = ident.SplitList(values[0])
			}
			carried = g.takesApp() && len(values) == 1 && strings.TrimSpace(values[0]) == values[0] && values[0] != ""
		}
		if carried {
			next.params[name] = values
		}
	}
	_ = next.readRange() // It was valid on the last page.
	return next
}

// apiParams returns the API's parameters for the range, the app and the filters.
// more holds further parameters, as pairs of a name and a value.
func (s pageState) apiParams(more ...string) url.Values {
	params := url.Values{}
	for name, values := range s.params {
		if slices.Contains(s.filters, name) {
			params[name] = values
		} else if name == "app" {
			params.Set(name, ident.EscapeCommas(values[0]))
		}
	}
	if s.hasRange {
		params.Set("from", s.from.String())
		params.Set("to", s.to.String())
	}
	for i := 0; i < len(more); i += 2 {
		params.Set(more[i], more[i+1])
	}
	return params
}
