package updates

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// machines have no id. Like real ones, they keep only the cohort and the day that the server gave.
type machines []struct {
	cohort string
	day    int64
}

// check has each machine ask on the given day, and returns who was offered version.
func (fleet machines) check(t *testing.T, s *Section, day int, version string) (offered []bool, percent float64) {
	req := parse(t, `<request protocol="3.0"><app appid="a" version="1"><updatecheck/><ping/></app></request>`)
	at := noon
	at.DayStart.ElapsedDays = day
	var ans Answer
	for i := range fleet {
		m := &fleet[i]
		req.Apps[0].Cohort, req.Apps[0].Ping.RollCallDate = m.cohort, omaha.Int{Value: m.day, Set: true}
		ans.Build(s, req, &at)
		m.cohort, m.day = strings.Clone(ans.Response.Apps[0].Cohort.Value), int64(day)
		if offered = append(offered, ans.Verdicts[0].Release == version); offered[i] {
			percent += 100 / float64(len(fleet))
		}
	}
	return offered, percent
}

func expectShare(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if math.Abs(got-want) > within {
		t.Errorf("%s: %.2f%%, want %.0f%%", what, got, want)
	}
}

// One point is 6.5 standard deviations here, so chance fails this once in ten billion runs.
func TestARolloutKeepsItsMachinesForAWeek(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped by -short: this test sends a million update checks")
	}
	fleet := make(machines, 100_000)
	forty := withReleases(t, "", "2, rollout: 40")
	first, percent := fleet.check(t, forty, 7008, "2")
	expectShare(t, "the first day", percent, 40, 1)
	t.Logf("%.2f%% were offered the release", percent)
	for day := 7009; day <= 7015; day++ {
		// Each day another node answers, with its own reading of the catalog.
		later, _ := fleet.check(t, withReleases(t, "", "2, rollout: 40%"), day, "2")
		for i := range fleet {
			if later[i] != first[i] {
				t.Fatalf("on day %d machine %d has changed sides", day, i)
			}
		}
	}

	wider, percent := fleet.check(t, withReleases(t, "", "2, rollout: 70"), 7016, "2")
	expectShare(t, "widened", percent, 70, 1)
	next, _ := fleet.check(t, withReleases(t, "", "3, rollout: 40"), 7016, "3")
	both := 0.0
	for i := range fleet {
		if first[i] && !wider[i] {
			t.Fatalf("machine %d fell out of a widened rollout", i)
		}
		if first[i] && next[i] {
			both += 100 / float64(len(fleet))
		}
	}
	expectShare(t, "first in line for two releases", both, 16, 8)
}

func TestAClientThatDropsItsCohortDoesNotDrawAgain(t *testing.T) {
	s := withReleases(t, "", "2, rollout: 99")
	fleet := make(machines, 1000)
	fleet.check(t, s, 7008, "2")
	for day := 7008; day <= 7010; day++ {
		for i := range fleet {
			fleet[i].cohort = ""
		}
		_, percent := fleet.check(t, s, day, "2")
		expectShare(t, "with no bucket", percent, 0, 0)
	}
	_, percent := fleet.check(t, s, 7010, "2")
	expectShare(t, "once it keeps one", percent, 99, 3)

	for _, ping := range []string{`r="0"`, `rd="7008"`} {
		body := `<request protocol="3.0"><app appid="a"><updatecheck/><ping ` + ping + `/></app></request>`
		if got := answer(t, s, body).Verdicts[0].Reason; got != "no_bucket" {
			t.Errorf("%s: the reason is %s", ping, got)
		}
		expectText(t, s.Explain(parse(t, body), &noon), "has not kept")
	}
}

func TestAClientWithAnIDNeedsNoCohort(t *testing.T) {
	s := withReleases(t, "", "2, rollout: 40")
	const n = 5000
	offered := 0.0
	for i := range n {
		id := fmt.Sprintf("%032x", i+1)
		flatcar := answer(t, s, asking{app: `machineid="` + id + `"`}.body())
		windows := answer(t, s, asking{request: `dedup="uid" userid="{` + strings.ToUpper(id) + `}"`}.body())
		if flatcar.Verdicts[0] != windows.Verdicts[0] || flatcar.Response.Apps[0].Cohort.Set {
			t.Fatalf("%s gets %s and then %s", id, flatcar, windows)
		}
		if flatcar.Verdicts[0].Release != "" {
			offered += 100.0 / n
		}
	}
	expectShare(t, "by id", offered, 40, 3)
}

func TestARolloutTakesExactlyItsShareOfBuckets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		percent := rapid.IntRange(0, 100).Draw(t, "percent")
		s := withReleases(t, "", fmt.Sprintf("2.%d, rollout: %d", rapid.Uint16().Draw(t, "version"), percent))
		for bucket := range 100 {
			if answer(t, s, asking{app: fmt.Sprintf(`cohort="~%02d"`, bucket)}.body()).Verdicts[0].Release != "" {
				percent--
			}
		}
		if percent != 0 {
			t.Fatalf("it is %d buckets short", percent)
		}
	})
}

// These were worked out with Python's xxhash. If they change, rollouts under way change their clients.
func TestPlacesNeverChange(t *testing.T) {
	if got := fmt.Sprintf("%d %d",
		rankBuckets("{A}", "2.0")[:8], bucketOfID("{Machine-1}")); got != "[96 78 65 72 0 79 99 45] 41" {
		t.Errorf("got %s", got)
	}
}

func TestOnlyABucketIsStripped(t *testing.T) {
	for cohort, want := range map[string]string{
		"":        "",
		"~00":     "",
		"beta~99": "beta",
		"a~1":     "a~1",
		"a~123":   "a~123",
		"a~x1":    "a~x1",
		"1:2f:":   "1:2f:",
	} {
		if got := WithoutBucket(cohort); got != want {
			t.Errorf("%q is counted as %q", cohort, got)
		}
	}
}
