package insight

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const maxTextBytes = 1024

// form reads a question's own parameters, and keeps the first error.
type form struct {
	params url.Values
	known  []string
	err    error
}

func (f *form) fail(name string, err error) {
	if f.err == nil && err != nil {
		f.err = &counts.ParameterError{Name: name, Err: err}
	}
}

func (f *form) text(name string) string {
	f.known = append(f.known, name)
	if len(f.params[name]) > 1 {
		f.fail(name, errors.New("it is given more than once"))
	} else if len(f.params.Get(name)) > maxTextBytes {
		f.fail(name, fmt.Errorf("it is over %d bytes long", maxTextBytes))
	}
	return strings.TrimSpace(f.params.Get(name))
}

func (f *form) required(name string) string {
	value := f.text(name)
	if value == "" {
		f.fail(name, errors.New("it is required"))
	}
	return value
}

func (f *form) choice(name string, choices ...string) string {
	value := strings.ToLower(f.text(name))
	if value != "" && !slices.Contains(choices, value) {
		f.fail(name, fmt.Errorf("%q is neither %s", value, strings.Join(choices, " nor ")))
	}
	return value
}

func (f *form) number(name string, byDefault, least, most int) int {
	value := f.text(name)
	if value == "" {
		return byDefault
	}
	n, err := strconv.Atoi(value)
	if err != nil || n < least || n > most {
		f.fail(name, fmt.Errorf("%q is not a whole number from %d to %d", value, least, most))
	}
	return n
}

func (f *form) offset() int {
	return f.number("offset", 0, 0, math.MaxInt32)
}

// done refuses the parameters that were not read, other than those listed.
func (f *form) done(others ...string) error {
	known := slices.Concat(f.known, others)
	for _, name := range slices.Sorted(maps.Keys(f.params)) {
		if len(known) == 0 {
			f.fail(name, errors.New("this route takes none but format"))
		} else if !slices.Contains(known, name) {
			f.fail(name, fmt.Errorf("it is unknown; there are format, %s", strings.Join(known, ", ")))
		}
	}
	return f.err
}

// takesNone is the error for any parameter of a question that has none.
func takesNone(params url.Values) error {
	return (&form{params: params}).done()
}

// request reads what the form has left: the range, the subject's filters, and those of limit, by and window that also lists.
func (s *Source) request(ctx context.Context, subject *counts.Subject, f *form, also ...string) (*counts.Request, error) {
	shared := append([]string{"from", "to"}, also...)
	for _, d := range subject.Dimensions {
		shared = append(shared, d.Name)
	}
	if err := f.done(shared...); err != nil {
		return nil, err
	}
	params := maps.Clone(f.params)
	maps.DeleteFunc(params, func(name string, _ []string) bool { return !slices.Contains(shared, name) })
	r, err := counts.ParseRequest(subject, params, s.Today())
	if err != nil {
		return nil, err
	}
	return r, s.resolvePseudonyms(ctx, r)
}

// limitTo changes the default limit.
func (f *form) limitTo(r *counts.Request, byDefault int) {
	if strings.TrimSpace(f.params.Get("limit")) == "" {
		r.Limit = byDefault
	}
}

// checkOneApp refuses a question that would mix the versions of several apps.
func checkOneApp(r *counts.Request) error {
	if !slices.ContainsFunc(r.Filters, func(f counts.Filter) bool { return f.Name == "app" && len(f.Values) == 1 }) {
		return &counts.ParameterError{Name: "app", Err: errors.New("this route needs exactly one")}
	}
	return nil
}

// regroup is r with its range and filters, about another subject and by other dimensions.
func regroup(r *counts.Request, subject *counts.Subject, by ...string) *counts.Request {
	other := *r
	other.Subject, other.By, other.Filters = subject, nil, slices.Clone(r.Filters)
	for _, name := range by {
		i := slices.IndexFunc(subject.Dimensions, func(d counts.Dimension) bool { return d.Name == name })
		other.By = append(other.By, subject.Dimensions[i])
	}
	return &other
}
