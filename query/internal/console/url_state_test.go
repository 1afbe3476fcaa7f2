package console

import (
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

const today day.Day = 7008 // 2026-03-10

func TestParse(t *testing.T) {
	for query, want := range map[string]string{
		"":                                    "2026-02-11 2026-03-10 /app",
		"range=28d&metric=rollcall&window=":   "2026-02-11 2026-03-10 /app",
		"range=7d":                            "2026-03-04 2026-03-10 /app?range=7d",
		"range=today":                         "2026-03-10 2026-03-10 /app?range=today",
		"from=+2026-03-01&to=":                "2026-03-01 2026-03-10 /app?from=2026-03-01&to=2026-03-10",
		"to=2026-01-31&range=7d":              "2026-01-25 2026-01-31 /app?from=2026-01-25&to=2026-01-31",
		"lang=fr&lang=de&lang=fr&testsource=": "2026-02-11 2026-03-10 /app?lang=de&lang=fr&testsource=",
	} {
		s, err := appPage.parse(query, today)
		if got := s.from.String() + " " + s.to.String() + " " + s.url(); err != nil || got != want {
			t.Errorf("%q: got %s, %v; want %s", query, got, err, want)
		}
	}
}

func TestAChartHasAWeekAndNoDayToCome(t *testing.T) {
	for query, want := range map[string]string{
		"from=2026-03-01&to=2026-03-31": "2026-03-01 2026-03-10",
		"from=2026-03-09&to=2026-03-31": "2026-03-04 2026-03-10",
		"from=2026-02-01&to=2026-02-28": "2026-02-01 2026-02-28",
		"range=today":                   "2026-03-04 2026-03-10",
	} {
		s, err := appPage.parse(query, today)
		if s = s.chartRange(); err != nil || s.from.String()+" "+s.to.String() != want {
			t.Errorf("%q: got %s to %s, %v; want %s", query, s.from, s.to, err, want)
		}
	}
}

func TestParseNamesTheMistakeAndKeepsTheRest(t *testing.T) {
	for query, want := range map[string]string{
		"colour=red":                    `"colour"`,
		"window=3":                      `"3" is not one of 1, 7, 28`,
		"metric=new&metric=active":      "more than once",
		"range=soon":                    `"soon"`,
		"from=10.3.2026":                `"from"`,
		"from=2026-03-02&to=2026-03-01": "after its end",
		"from=2007-01-01":               "7,009 days",
		"x=%zz":                         "cannot be read",
	} {
		s, err := appPage.parse(query+"&lang=de", today)
		if err == nil || !strings.Contains(err.Error(), want) || s.url() != "/app?lang=de" {
			t.Errorf("%q: got %s, %v; want an error with %s", query, s.url(), err, want)
		}
	}
}

// wander follows links at random, as a visitor might.
func wander(t *rapid.T) pageState {
	pages := rapid.SampledFrom(pageRoutes())
	s := pages.Draw(t, "page").defaultState(today)
	for range rapid.IntRange(0, 10).Draw(t, "clicks") {
		switch click := rapid.IntRange(0, 5).Draw(t, "click"); {
		case click == 0:
			s = s.forPage(pages.Draw(t, "page").urlSchema)
		case click == 1 && len(s.filters) > 0:
			s = s.with(rapid.SampledFrom(s.filters).Draw(t, "filter"), rapid.String().Draw(t, "value"))
		case click == 2 && len(s.options["metric"]) > 0:
			s = s.with("metric", rapid.SampledFrom(s.options["metric"]).Draw(t, "metric"))
		case click == 3 && s.hasRange:
			s = s.withPreset(rapid.SampledFrom(presets).Draw(t, "preset").key)
		case click == 4 && s.hasRange:
			s = s.shifted(rapid.IntRange(-200, 200).Draw(t, "periods"))
		case click == 5 && s.takesApp():
			s = s.with("app", rapid.StringMatching(`[a-z&#=%/]{1,8}`).Draw(t, "app"))
		}
	}
	return s
}

func TestEveryLinkLeadsToTheStateThatMadeIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := wander(t)
		link, err := url.Parse(s.urlAt("panel"))
		if err != nil || link.Path != s.path || link.Fragment != "panel" {
			t.Fatalf("%s: %v", s.urlAt("panel"), err)
		}
		if back, err := s.parse(link.RawQuery, today); err != nil || !reflect.DeepEqual(back, s) {
			t.Fatalf("%s reads as %+v, %v; want %+v", s.url(), back, err, s)
		}
	})
}

func TestAChipUndoesItsFilter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := wander(t).forPage(appPage).without("lang")
		before, value := s.url(), rapid.StringN(1, 20, -1).Draw(t, "value")
		chips := s.with("lang", value).chips()
		if !slices.Contains(chips, chip{"Language", value, before}) || s.url() != before {
			t.Fatalf("from %s, now %s: %v", before, s.url(), chips)
		}
	})
}

func TestThePreviousPeriodIsAsLongAndAdjacent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := wander(t).forPage(appPage)
		before := s.shifted(-1)
		if before.days() != s.days() || before.to != s.from-1 && before.from != day.Min || before.from < day.Min {
			t.Fatalf("%s to %s is not the period before %s to %s", before.from, before.to, s.from, s.to)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add("app=a&range=7d&version=%3Cb%3E&version=&window=7")
	f.Add("from=1970-01-01&to=1970-01-02;%")
	f.Fuzz(func(t *testing.T, query string) {
		s, _ := appPage.parse(query, today)
		if again, err := appPage.parse(s.params.Encode(), today); err != nil || !reflect.DeepEqual(again, s) {
			t.Fatalf("%s reads as %s, %v", s.url(), again.url(), err)
		}
	})
}

func TestAnAppIDWithACommaStaysOneApp(t *testing.T) {
	for _, c := range []struct {
		page           *urlSchema
		query          string
		inAPI, carried string
	}{
		{page: appPage, query: "app=a,b", inAPI: `a\,b`, carried: "/releases?app=a%2Cb"},
		{page: machinesPage, query: `app=a\,b`, inAPI: `a\,b`, carried: "/releases?app=a%2Cb"},
		{page: machinesPage, query: "app=a,b", inAPI: "a,b", carried: "/releases"},
	} {
		s, err := c.page.parse(c.query, today)
		inAPI := s.apiParams().Get("app")
		carried := s.forPage(releasesPage).url()
		if err != nil || inAPI != c.inAPI || carried != c.carried {
			t.Errorf("%s?%s: asks the API for %s, and links to %s: %v", c.page.path, c.query, inAPI, carried, err)
		}
	}
}
