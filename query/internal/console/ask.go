package console

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// start asks a question beside the page's others. Its answer is there after wait. The first to fail ends them all.
func start[T any](v *visit, question func(*insight.Source, context.Context, url.Values) (T, error), params url.Values) *T {
	result := new(T)
	v.queries.Go(func() (err error) {
		if *result, err = question(v.source, v.ctx, params); err != nil {
			v.fail(err)
		}
		return nil
	})
	return result
}

func (v *visit) wait() error {
	_ = v.queries.Wait() // Errors go to v.fail.
	for _, addUp := range v.sums {
		addUp()
	}
	v.sums = nil
	return context.Cause(v.ctx)
}

// then waits for the answers, and takes the steps that put them on the page.
func (v *visit) then(steps ...func()) error {
	if err := v.wait(); err != nil {
		return err
	}
	for _, step := range steps {
		step()
	}
	return nil
}

// answer is counts, and the API's URL for the same counts as CSV.
type answer struct {
	counts.Result
	export string
	// begins is the first day of data, if the answer is Partial.
	begins day.Day
}

// ask starts a count, unless the page has asked for it already.
func (v *visit) ask(subject *counts.Dataset, params url.Values) *answer {
	export := csvURL(routeOf(subject), params)
	if v.asked[export] == nil {
		v.asked[export] = start(v, func(source *insight.Source, ctx context.Context, params url.Values) (answer, error) {
			request, found, err := source.Counts(ctx, subject, params)
			if err != nil {
				return answer{}, err
			}
			a := answer{*found, export, day.Min}
			if a.Partial {
				a.begins, err = source.Reader.FirstDay(ctx, request, false)
			}
			return a, err
		}, params)
	}
	return v.asked[export]
}

// askWithTotals is ask for a breakdown whose rows add up, as those of Omaha's subjects do. The same
// question without "by" then needs no query of its own.
func (v *visit) askWithTotals(subject *counts.Dataset, s state, by string, more ...string) *answer {
	parts, params := v.ask(subject, s.question(append(more, "by", by)...)), s.question(more...)
	sum := &answer{export: csvURL(routeOf(subject), params)}
	if v.asked[sum.export] != nil {
		return parts
	}
	v.asked[sum.export] = sum
	v.sums = append(v.sums, func() {
		first := s.to
		if params.Has("window") {
			first = s.from
		}
		for d := first; d <= s.to; d++ {
			sum.Rows = append(sum.Rows, counts.Row{Day: d, Measures: make([]int64, len(subject.Measures))})
		}
		for _, r := range parts.Rows {
			for i, n := range r.Measures {
				sum.Rows[r.Day-first].Measures[i] += n
			}
		}
		sum.Partial = parts.Partial
		sum.FirstDay = parts.FirstDay
		sum.begins = parts.begins
	})
	return parts
}

// on keeps the rows of one day.
func (a *answer) on(d day.Day, export string) *answer {
	rows := slices.DeleteFunc(slices.Clone(a.Rows), func(r counts.Row) bool { return r.Day != d })
	return &answer{counts.Result{Rows: rows}, export, a.begins}
}

// only is params without what the API would refuse for a subject: the filters that it has no dimension for.
func only(subject *counts.Dataset, params url.Values) url.Values {
	params = maps.Clone(params)
	maps.DeleteFunc(params, func(name string, _ []string) bool {
		return labels[name] != "" && !slices.ContainsFunc(subject.Dimensions, func(d counts.Dimension) bool { return d.Name == name })
	})
	return params
}

func routeOf(subject *counts.Dataset) string { return strings.Replace(subject.Name, "-", "/", 1) }

// allRows is the API's largest limit.
var allRows = strconv.Itoa(counts.MaxLimit)

// csvURL is the export of a question, with all its rows and not just a page of them.
func csvURL(route string, params url.Values) string {
	params = maps.Clone(params)
	params.Del("offset")
	params.Set("limit", allRows)
	return csvURLAsAsked(route, params)
}

func csvURLAsAsked(route string, params url.Values) string {
	all := url.Values{"format": {"csv"}}
	maps.Copy(all, params)
	return "/api/v1/" + route + "?" + all.Encode()
}
