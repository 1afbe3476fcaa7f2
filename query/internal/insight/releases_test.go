package insight_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// attempt is one machine's try at a release.
type attempt struct {
	day                       day.Day
	release, platform, system string
	offers                    int
	downloaded, failed        bool
	downloadMS, installMS     int64
	errorName                 string
}

// newAttempts has a bad 1.10, and before it a 1.9.1 that too few tried.
func newAttempts() (all []attempt, records []*record.Record) {
	rng := rand.New(rand.NewPCG(3, 0))
	for i, r := range []struct {
		name        string
		tries, risk int
	}{{"1.9", 150, 2}, {"1.9.1", 4, 100}, {"1.10", 150, 30}, {"1.11", 100, 2}} {
		for range r.tries {
			a := attempt{
				day: firstDay + day.Day(3*i+rng.IntN(3)), release: r.name, platform: pick(rng, "win", "Linux"), system: pick(rng, "10", "11"),
				offers: rng.IntN(3), downloaded: rng.IntN(30) > 0, downloadMS: 1 + rng.Int64N(9000), installMS: 1 + rng.Int64N(9000),
			}
			a.failed = !a.downloaded || rng.IntN(100) < r.risk
			records = append(records, a.records()...)
			all = append(all, a)
		}
	}
	other := &record.App{Id: "b", NextVersion: "1.10", Events: []*record.Event{{Type: 3}, {Type: 14, Result: 1}}}
	uninstall := &record.App{Id: "a", Events: []*record.Event{{Type: 4, Result: 1}}}
	return all, append(records, omaha(noon(firstDay+7), "win", "10", other), omaha(noon(firstDay+7), "win", "10", uninstall))
}

// records has a failed download before each, and on Windows the completion as well as the attempt.
func (a *attempt) records() (all []*record.Record) {
	at := noon(a.day)
	for i := range a.offers + 1 {
		check := &record.App{Id: "a", Version: "1", UpdateCheck: &record.UpdateCheck{Status: "ok", Reason: "offered"}, Offered: a.release}
		if i == 0 {
			check.UpdateCheck, check.Offered = &record.UpdateCheck{Status: "noupdate", Reason: "outside_rollout"}, ""
		}
		all = append(all, omaha(at, a.platform, a.system, check))
	}
	end := &record.Event{Type: 3, Result: 1, InstallTimeMs: &a.installMS}
	events := []*record.Event{{Type: 13, Result: 1}, {Type: 14, Downloader: "bits", DownloadTimeMs: new(int64(99_999))}}
	if a.downloaded {
		events = append(events, &record.Event{Type: 14, Result: 1, Downloader: "direct", DownloadTimeMs: &a.downloadMS})
	}
	if a.downloaded && a.platform == "win" {
		events = append(events, &record.Event{Type: 14, Result: 1})
	}
	switch {
	case !a.failed:
	case a.platform == "win" && a.downloaded:
		end.Result, end.ErrorCode, a.errorName = 5, 1603, "0x00000643 ERROR_INSTALL_FAILURE"
	case a.platform == "win":
		end.Result, end.ErrorCode, a.errorName = 0, -2147012894, "0x80072EE2 ERROR_WINHTTP_TIMEOUT"
	case a.downloaded:
		end.Result, end.ErrorCategory, end.ErrorCode, a.errorName = 0, 3, 12, "0x0000000C INVALID_VERSION"
	default:
		end.Result, end.ErrorCategory, end.ErrorCode, a.errorName = 0, 1, 12, "0x0000000C BAD_HASH"
	}
	report := omaha(at, a.platform, a.system, &record.App{Id: "a", Version: "1", NextVersion: a.release, Events: append(events, end)})
	if a.platform != "win" {
		report.Omaha.Protocol, report.Omaha.Apps[0].NextVersion, end.NextVersion = "4.0", "", a.release
	}
	return append(all, report)
}

func hasFailed(a attempt) bool { return a.failed }

func outcomes(all []attempt) insight.Outcomes {
	failed := size(keep(all, hasFailed))
	return insight.Outcomes{Succeeded: size(all) - failed, Failed: failed, FailureRate: new(float64(failed) / float64(len(all)))}
}

func percentiles(all []attempt, value func(attempt) int64) (median, p95 *int64) {
	var values []int64
	for _, a := range all {
		values = append(values, value(a))
	}
	if slices.Sort(values); len(values) == 0 {
		return nil, nil
	}
	return &values[len(values)/2], &values[len(values)*95/100]
}

func modelRelease(tries, before []attempt) insight.Release {
	downloads := keep(tries, func(a attempt) bool { return a.downloaded })
	r := insight.Release{Release: tries[0].release, Downloaded: size(downloads), Outcomes: outcomes(tries), Worse: tries[0].release == "1.10"}
	for _, a := range tries {
		r.Offered += int64(a.offers)
	}
	r.DownloadMedian, r.DownloadP95 = percentiles(downloads, func(a attempt) int64 { return a.downloadMS })
	r.InstallMedian, r.InstallP95 = percentiles(keep(tries, func(a attempt) bool { return !a.failed }), func(a attempt) int64 { return a.installMS })
	r.Verdict = insight.Verdict{
		Failing: r.Worse, AboveLimit: r.Worse, TestedSucceeded: r.Succeeded, TestedFailed: r.Failed,
	}
	if len(before) > 0 {
		o := outcomes(before)
		r.PreviousTestedSucceeded = o.Succeeded
		r.PreviousTestedFailed = o.Failed
		r.Previous, r.PreviousSucceeded, r.PreviousFailed, r.PreviousFailureRate = before[0].release, o.Succeeded, o.Failed, o.FailureRate
	}
	return r
}

func TestReleasesEqualTheModel(t *testing.T) {
	t.Parallel()
	all, records := newAttempts()
	checkReleases(t, sourceOf(t, noon(firstDay+12), records), all)
}

func checkReleases(t *testing.T, source *insight.Source, all []attempt) {
	releaseOf := func(a attempt) string { return a.release }
	for _, c := range []struct {
		from    day.Day
		filters string
		matches func(attempt) bool
	}{
		{firstDay, "", func(attempt) bool { return true }},
		{firstDay + 7, "&testsource=", func(attempt) bool { return true }},
		{firstDay, "&os_version=10&version=1", func(a attempt) bool { return a.system == "10" }}, // in no aggregate
	} {
		query, ever := fmt.Sprint("app={A}&from=", c.from, c.filters), keep(all, c.matches)
		tries := keep(ever, func(a attempt) bool { return a.day >= c.from })
		var want []insight.Release
		for _, pair := range [][2]string{{"1.11", "1.10"}, {"1.10", "1.9"}, {"1.9.1", "1.9"}, {"1.9", ""}} {
			if group := groups(tries, releaseOf)[pair[0]]; len(group) > 0 {
				want = append(want, modelRelease(group, groups(ever, releaseOf)[pair[1]]))
			}
		}
		same(t, query, ask(t, source.Releases, query).Rows, want)

		bad, before := groups(tries, releaseOf)["1.10"], outcomes(groups(ever, releaseOf)["1.9"])
		same(t, "failing in any app", ask(t, source.FailingReleases, fmt.Sprint("from=", c.from, c.filters)).Rows, []insight.FailingRelease{{
			App: "a", Release: "1.10", Outcomes: outcomes(bad),
			Worse: true, Verdict: modelRelease(bad, groups(ever, releaseOf)["1.9"]).Verdict,
			Baseline: insight.Baseline{Previous: "1.9", PreviousSucceeded: before.Succeeded, PreviousFailed: before.Failed, PreviousFailureRate: before.FailureRate},
		}})

		failures, gotErrors, wantErrors := keep(bad, hasFailed), map[string]string{}, map[string]string{}
		for name, group := range groups(failures, func(a attempt) string { return a.errorName }) {
			wantErrors[name] = fmt.Sprint(len(group), float64(len(group))/float64(len(failures)))
		}
		for _, e := range ask(t, source.Errors, query+"&release=1.10").Rows {
			gotErrors[e.Hex+" "+e.Name] = fmt.Sprint(e.Failed, e.Share)
		}
		same(t, "errors "+query, gotErrors, wantErrors)

		systems, bySystem := ask(t, source.Systems, query+"&release=1.10").Rows, groups(bad, func(a attempt) string { return a.platform + a.system })
		same(t, "systems", len(systems), len(bySystem))
		for i, s := range systems {
			same(t, s.Platform+s.OSVersion, s.Outcomes, outcomes(bySystem[s.Platform+s.OSVersion]))
			same(t, "most failures first", i == 0 || systems[i-1].Failed >= s.Failed, true)
		}
	}
	busiest := ask(t, source.Releases, "app=a&limit=3").Rows
	same(t, "the busiest", []string{busiest[1].Release, busiest[len(busiest)-1].Release}, []string{"1.10", "1.9"})

	var offers int64
	for _, a := range all {
		offers += int64(a.offers)
	}
	for _, c := range []struct {
		dataset *counts.Dataset
		query   string
		want    []int64
	}{
		{counts.Checks, "", []int64{offers + size(all), offers}},
		{counts.Checks, "lang=", []int64{offers + size(all), offers}},
		{counts.Checks, "reason=outside_rollout&status=noupdate&release=", []int64{size(all), 0}},
		{counts.Checks, "reason=offered&status=ok&lang=", []int64{offers, offers}},
		{counts.Uninstalls, "", []int64{1}},
		{counts.Uninstalls, "lang=&os_version=10", []int64{1}},
		{counts.Uninstalls, "app=b", []int64{0}},
	} {
		_, answer, err := source.Counts(t.Context(), c.dataset, parse(t, c.query))
		if err != nil {
			t.Fatal(err)
		}
		same(t, c.dataset.Name+"?"+c.query, answer.Rows[0].Measures, c.want)
	}
}

func TestAMachineIsTestedOnceInTheRangeAndOnceInTheBaseline(t *testing.T) {
	t.Parallel()
	report := func(d day.Day, machine, release string, result int32) *record.Record {
		return omaha(noon(d), "win", "10", &record.App{
			Id: "a", MachineId: machine, Version: "0", NextVersion: release,
			Events: []*record.Event{{Type: 3, Result: result}},
		})
	}
	const failed, succeeded = 0, 1
	source := sourceOf(t, noon(firstDay+9), []*record.Record{
		report(firstDay, "m1", "1", failed), report(firstDay+1, "m1", "1", succeeded),
		report(firstDay, "m2", "1", succeeded),
		report(firstDay+2, "m1", "2", failed), report(firstDay+6, "m1", "2", succeeded),
		report(firstDay+2, "m2", "2", succeeded),
		report(firstDay+6, "m3", "2", failed), report(firstDay+7, "m3", "2", failed),
	})
	// In the range, m1 has only succeeded, m2 has not reported, and m3 has failed twice.
	rows := ask(t, source.Releases, fmt.Sprint("app=a&from=", firstDay+5)).Rows
	same(t, "releases", len(rows), 1)
	same(t, "the verdict", rows[0].Verdict, insight.Verdict{
		TestedSucceeded: 1, TestedFailed: 1, TestedMachines: 2, PreviousTestedSucceeded: 1, PreviousTestedFailed: 1,
	})
}
