// Package counts turns a question about clients into SQL. Every counting formula is here, once.
package counts

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	defaultDays  = 28
	defaultLimit = 1000
	// MaxLimit is the most combinations that an answer can have.
	MaxLimit = 100_000
	// MaxDays bounds a window, and the range of an answer that has a row for each day.
	MaxDays   = 3660
	maxValues = 1000 // in all filters together
)

// Kind is how a dimension's values are read and shown.
type Kind uint8

// The kinds of dimension.
const (
	Text   Kind = iota
	Folded      // stored without case or braces
	Name        // stored as sent, and matched without case
	Number
	Week
	Outcome
	OS  // stored under the usual one of its spellings
	CPU // likewise
)

// Dimension is something that counts can be broken down and filtered by.
type Dimension struct {
	Name string
	Kind Kind
}

// Filter keeps the clients that have any of Values.
type Filter struct {
	Dimension
	Values []string
}

// Request is one question.
type Request struct {
	Subject  *Subject
	From, To day.Day
	// Window, if not 0, asks for a row for each day, over that many days ending there.
	Window  int
	By      []Dimension
	Filters []Filter
	Limit   int

	needsGaps bool // in full, and not just to decide what counts in the range
}

// Start is the first day whose data enters the answer.
func (r *Request) Start() day.Day {
	return day.Clamp(int64(r.From) - int64(max(r.Window-1, 0)))
}

// Uses reports whether the dimension is in By or Filters.
func (r *Request) Uses(name string) bool {
	return slices.ContainsFunc(r.By, func(d Dimension) bool { return d.Name == name }) || r.filter(name) >= 0
}

// Apps lists the apps that r names, if any. Of several filters on the app, the last is the narrowest.
func (r *Request) Apps() []string {
	var apps []string
	for _, filter := range r.Filters {
		if filter.Name == "app" {
			apps = filter.Values
		}
	}
	return apps
}

func (r *Request) filter(name string) int {
	return slices.IndexFunc(r.Filters, func(f Filter) bool { return f.Name == name })
}

// ParameterError is the caller's to mend.
type ParameterError struct {
	Name string
	Err  error
}

func (e *ParameterError) Error() string {
	return fmt.Sprintf("parameter %q: %v", e.Name, e.Err)
}

// ParseRequest reads URL parameters. Its errors are of type *ParameterError.
func ParseRequest(subject *Subject, params url.Values, today day.Day) (*Request, error) {
	r := &Request{Subject: subject, To: today, Limit: defaultLimit}
	byDay, values := false, 0
	for _, name := range slices.Sorted(maps.Keys(params)) {
		var err error
		switch given := params[name]; name {
		case "from", "to", "window", "limit":
			err = r.setOne(name, given)
		case "by":
			byDay, err = r.setBy(given)
		default:
			if values += len(given) + strings.Count(strings.Join(given, ""), ","); values > maxValues {
				err = fmt.Errorf("filters take at most %d values", maxValues)
			} else {
				err = r.addFilter(name, given)
			}
		}
		if err != nil {
			return nil, &ParameterError{name, err}
		}
	}
	if strings.TrimSpace(params.Get("from")) == "" {
		r.From = day.Clamp(int64(r.To) - defaultDays + 1)
	}
	if byDay && r.Window == 0 {
		r.Window = 1
	}
	if r.From > r.To {
		return nil, &ParameterError{"from", fmt.Errorf(`%s is after "to", which is %s`, r.From, r.To)}
	}
	if r.Window > 0 && r.To-r.From >= MaxDays {
		return nil, &ParameterError{"from", fmt.Errorf("a row for each day is given for at most %d days", MaxDays)}
	}
	return r, nil
}

func (r *Request) setOne(name string, given []string) (err error) {
	if len(given) != 1 {
		return errors.New("it is given more than once")
	}
	switch value := strings.TrimSpace(given[0]); {
	case value == "": // An empty field of a form.
	case name == "from":
		r.From, err = day.Parse(value)
	case name == "to":
		r.To, err = day.Parse(value)
	case name == "window":
		r.Window, err = parseCount(value, MaxDays)
	default:
		r.Limit, err = parseCount(value, MaxLimit)
	}
	return err
}

func parseCount(value string, most int) (int, error) {
	n, err := strconv.Atoi(value)
	if err != nil || n < 1 || n > most {
		return 0, fmt.Errorf("%q is not a whole number from 1 to %d", value, most)
	}
	return n, nil
}

func (r *Request) setBy(given []string) (byDay bool, err error) {
	for name := range strings.SplitSeq(strings.Join(given, ","), ",") {
		name = strings.TrimSpace(name)
		dimension, found := r.Subject.dimension(name)
		switch {
		case name == "" || slices.Contains(r.By, dimension):
		case name == "day":
			byDay = true
		case !found:
			return false, fmt.Errorf("%q is not a dimension; there are day, %s", name, r.Subject.dimensionNames())
		default:
			r.By = append(r.By, dimension)
		}
	}
	return byDay, nil
}

func (r *Request) addFilter(name string, given []string) error {
	dimension, found := r.Subject.dimension(name)
	if !found {
		return fmt.Errorf("it is unknown; there are from, to, window, by, limit, format and the filters %s", r.Subject.dimensionNames())
	}
	if name == "app" || dimension.Kind == Number || dimension.Kind == Outcome { // These hold no commas.
		given = strings.Split(strings.Join(given, ","), ",")
	}
	filter := Filter{Dimension: dimension}
	for _, value := range given {
		value, err := dimension.Kind.normalise(value)
		if err != nil {
			return err
		}
		// No row has an empty app, so "app=" can only be a form's empty field.
		if value != "" || name != "app" {
			filter.Values = append(filter.Values, value)
		}
	}
	if len(filter.Values) > 0 {
		r.Filters = append(r.Filters, filter)
	}
	return nil
}

// normalise spells a filter's value as it is stored.
func (k Kind) normalise(value string) (string, error) {
	switch k {
	case Folded:
		return ident.Fold(value), nil
	case OS:
		return dimension.Platforms.Merge(strings.TrimSpace(value)), nil
	case CPU:
		return dimension.Archs.Merge(strings.TrimSpace(value)), nil
	case Number:
		return normaliseNumber(value)
	case Week:
		if value == "" {
			return "", nil
		}
		d, err := day.Parse(strings.TrimSpace(value))
		return d.Monday().String(), err
	case Outcome:
		if value = ident.Fold(value); !slices.Contains(schema.Outcomes, value) {
			return "", fmt.Errorf("%q is not one of %q", value, schema.Outcomes)
		}
	case Text, Name:
	}
	return value, nil
}

// normaliseNumber takes an error code in any of its three spellings: signed, unsigned or hex.
func normaliseNumber(value string) (string, error) {
	digits, base := strings.ToLower(strings.TrimSpace(value)), 10
	if hex, found := strings.CutPrefix(digits, "0x"); found {
		digits, base = hex, 16
	}
	n, err := strconv.ParseInt(digits, base, 64)
	if err != nil || n < math.MinInt32 || n > math.MaxUint32 {
		return "", fmt.Errorf("%q is not a 32-bit number", value)
	}
	return strconv.Itoa(int(int32(n))), nil
}
