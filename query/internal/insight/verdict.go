package insight

import (
	"context"
	"slices"
	"sort"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Verdict says whether a release is failing, and gives the numbers that were tested.
//
// Those numbers count each client that sends an id once, as failed if any of its attempts at the release failed.
// For other clients they count attempts.
type Verdict struct {
	// Failing says that the release is worse than the one before it, or AboveLimit.
	Failing bool `json:"failing"`
	// AboveLimit says that its failure rate is clearly above FailureRateLimit.
	AboveLimit              bool  `json:"above_limit"`
	TestedSucceeded         int64 `json:"tested_succeeded"`
	TestedFailed            int64 `json:"tested_failed"`
	PreviousTestedSucceeded int64 `json:"previous_tested_succeeded"`
	PreviousTestedFailed    int64 `json:"previous_tested_failed"`
	// TestedMachines is how many of the release's tested outcomes are machines, and not attempts.
	TestedMachines int64 `json:"tested_machines"`
}

// Tested is the release's outcomes as the tests count them.
func (v Verdict) Tested() Outcomes {
	return newOutcomes(v.TestedSucceeded, v.TestedFailed)
}

// PreviousTested is the same for the release that it is compared with.
func (v Verdict) PreviousTested() Outcomes {
	return newOutcomes(v.PreviousTestedSucceeded, v.PreviousTestedFailed)
}

// releaseHealth is the outcomes of one release over some days.
type releaseHealth struct {
	release  string
	attempts Outcomes
	// tested has one outcome for each machine, in place of that machine's attempts.
	tested   Outcomes
	machines int64
}

// appHealth lists the releases of one app that have any outcome, newest first.
type appHealth struct {
	inRange []releaseHealth
	// ever runs from the first day of data to the end of the range.
	ever []releaseHealth
}

// healthByApp reads the outcomes of every release that r's filters leave.
func (s *Source) healthByApp(ctx context.Context, r *counts.Request) (map[string]appHealth, Range, error) {
	inRange := regroup(r, counts.Events, "app", "release")
	inRange.Limit = counts.MaxLimit
	ever := *inRange
	ever.From = day.Min

	var (
		recentEvents, allEvents     *counts.Result
		recentMachines, allMachines map[appRelease]machineOutcomes
	)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		recentEvents, err = s.Reader.Count(ctx, inRange)
		return err
	})
	group.Go(func() (err error) {
		allEvents, err = s.Reader.CountRows(ctx, &ever)
		return err
	})
	group.Go(func() (err error) {
		recentMachines, allMachines, err = s.machineOutcomes(ctx, inRange)
		return err
	})
	if err := group.Wait(); err != nil {
		return nil, Range{}, err
	}
	recent := joinHealth(inRange, recentEvents, recentMachines)
	apps := map[string]appHealth{}
	for app, releases := range joinHealth(&ever, allEvents, allMachines) {
		apps[app] = appHealth{inRange: recent[app], ever: releases}
	}
	return apps, NewRange(r, recentEvents.FirstDay), nil
}

// joinHealth lists each app's releases. events is the result of r, which is by app and release.
func joinHealth(
	r *counts.Request, events *counts.Result, machines map[appRelease]machineOutcomes,
) map[string][]releaseHealth {
	apps := map[string][]releaseHealth{}
	for _, row := range events.Rows {
		attempts := outcomesOf(row)
		if row.Other || attempts.finished() == 0 {
			continue
		}
		key := appRelease{app: r.ValueOf(row, "app"), release: r.ValueOf(row, "release")}
		byID := machines[key]
		apps[key.app] = append(apps[key.app], releaseHealth{
			release:  key.release,
			attempts: attempts,
			tested:   byID.replaceAttempts(attempts),
			machines: byID.succeededMachines + byID.failedMachines,
		})
	}
	for _, releases := range apps {
		slices.SortFunc(releases, func(a, b releaseHealth) int { return newestFirst(a.release, b.release) })
	}
	return apps
}

type appRelease struct{ app, release string }

// machineOutcomes is what the clients that send an id made of one release.
type machineOutcomes struct {
	succeededAttempts, failedAttempts int64
	succeededMachines, failedMachines int64
}

// replaceAttempts takes the machines' attempts out of all, and puts in one outcome for each machine.
// A batch may reach the rows before the aggregates, so all can lack some of those attempts for a moment.
func (m machineOutcomes) replaceAttempts(all Outcomes) Outcomes {
	succeeded := max(all.Succeeded-m.succeededAttempts, 0) + m.succeededMachines
	failed := max(all.Failed-m.failedAttempts, 0) + m.failedMachines
	return newOutcomes(succeeded, failed)
}

// machineOutcomes reads raw rows, once for both r's range and all days up to its end.
// The condition on app lets it skip the apps that have no machines.
func (s *Source) machineOutcomes(
	ctx context.Context, r *counts.Request,
) (inRange, ever map[appRelease]machineOutcomes, err error) {
	// outcomes is the SQL for the fields of a machineOutcomes, from the events that meet a condition.
	// A machine has succeeded if it has an outcome, and none is a failure. Sets of hashes are quicker than sets of ids.
	outcomes := func(condition string) string {
		failures := condition + " AND outcome = 'failed'"
		return `toInt64(countIf(` + condition + ` AND outcome = 'succeeded')), toInt64(countIf(` + failures + `)),
			toInt64(uniqExactIf(machine, ` + condition + `) - uniqExactIf(machine, ` + failures + `)),
			toInt64(uniqExactIf(machine, ` + failures + `))`
	}
	type bothRanges struct {
		appRelease
		recent, all machineOutcomes
	}
	rows, err := selectRows(ctx, s, statement[bothRanges]{
		sql: `
			WITH day >= {from:Date} AS is_recent, xxHash64(machine_id) AS machine
			SELECT app, release, ` + outcomes("is_recent") + `, ` + outcomes("true") + `
			FROM omaha_events
			WHERE app IN (SELECT DISTINCT app FROM omaha_machines WHERE ` + r.Where("app") + `)
				AND day <= {to:Date} AND ` + r.Where() + `
				AND release != '' AND outcome IN ('succeeded', 'failed') AND machine_id != ''
			GROUP BY app, release
			ORDER BY countIf(is_recent) DESC, count() DESC LIMIT {row_limit:UInt32}`,
		args: r.Args(),
		fields: func(b *bothRanges) []any {
			return slices.Concat([]any{&b.app, &b.release}, b.recent.fields(), b.all.fields())
		},
	})
	inRange = map[appRelease]machineOutcomes{}
	ever = map[appRelease]machineOutcomes{}
	for _, row := range rows {
		inRange[row.appRelease] = row.recent
		ever[row.appRelease] = row.all
	}
	return inRange, ever, err
}

func (m *machineOutcomes) fields() []any {
	return []any{&m.succeededAttempts, &m.failedAttempts, &m.succeededMachines, &m.failedMachines}
}

// setVerdicts gives each release its baseline and its verdict.
// The baseline is the nearest older release with enough outcomes to judge by, or else the nearest with any.
func (h appHealth) setVerdicts(releases []Release) {
	inRange := map[string]releaseHealth{}
	for _, health := range h.inRange {
		inRange[health.release] = health
	}
	named := slices.DeleteFunc(slices.Clone(h.ever), func(r releaseHealth) bool { return r.release == "" })
	largeEnough := slices.DeleteFunc(slices.Clone(named), func(r releaseHealth) bool {
		return r.tested.finished() < minOutcomes
	})
	for i := range releases {
		release := &releases[i]
		if release.Release == "" { // These attempts may be of any releases.
			continue
		}
		health := inRange[release.Release]
		baseline, found := nearestOlder(largeEnough, release.Release)
		if !found {
			baseline, _ = nearestOlder(named, release.Release)
		}
		release.Baseline = Baseline{
			Previous:            baseline.release,
			PreviousSucceeded:   baseline.attempts.Succeeded,
			PreviousFailed:      baseline.attempts.Failed,
			PreviousFailureRate: baseline.attempts.FailureRate,
		}
		release.Worse = clearlyWorse(health.tested, baseline.tested)
		aboveLimit := clearlyAboveLimit(health.tested)
		release.Verdict = Verdict{
			Failing:                 release.Worse || aboveLimit,
			AboveLimit:              aboveLimit,
			TestedSucceeded:         health.tested.Succeeded,
			TestedFailed:            health.tested.Failed,
			PreviousTestedSucceeded: baseline.tested.Succeeded,
			PreviousTestedFailed:    baseline.tested.Failed,
			TestedMachines:          health.machines,
		}
	}
}

// nearestOlder searches candidates, which are newest first.
func nearestOlder(candidates []releaseHealth, release string) (releaseHealth, bool) {
	i := sort.Search(len(candidates), func(i int) bool { return newestFirst(candidates[i].release, release) > 0 })
	if i == len(candidates) {
		return releaseHealth{}, false
	}
	return candidates[i], true
}
