//go:build linux

package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The headings under which an audit files what is wrong.
const (
	lost         = "LOST: accepted, and in no row"
	doubled      = "DOUBLED: stored more than once"
	notRefused   = "STORED though refused or never sent"
	wrongRows    = "WRONG ROWS: events or launches that differ from those sent"
	unexplained  = "STRANGERS: rows that no request explains"
	wrongCounts  = "WRONG AGGREGATES"
	wrongStatus  = "WRONG STATUS"
	brokenParts  = "BROKEN PARTS: ClickHouse had confirmed them, and could not read them after a restart"
	badResponses = "BAD ANSWERS"
)

// auditResult is the comparison of what was sent with what was stored.
type auditResult struct {
	traffic
	findings map[string][]string
}

// traffic is what the clients saw, by attempt.
type traffic struct {
	outcomes         [unsent + 1]int64
	unansweredStored int64
	// doubtful attempts are unanswered copies of a stored request, with no topic to show if they arrived.
	doubtful int64
}

// addFinding records something wrong under a heading.
func (v *auditResult) addFinding(heading, format string, args ...any) {
	v.findings[heading] = append(v.findings[heading], fmt.Sprintf(format, args...))
}

// audit first decides which requests must count. An acknowledged one must. One that never got a response
// counts if it has a row, and must then be in every table and every aggregate.
func audit(sent *record, seen *observation) *auditResult {
	v := &auditResult{findings: map[string][]string{}}
	var counted []*request
	for _, r := range sent.requests {
		if v.checkRequest(r, seen) {
			counted = append(counted, r)
		}
	}
	v.checkUnexplained(sent, seen)
	v.checkLaunches(counted, seen)
	v.checkCounts(counted, seen)
	v.checkStatus(sent, counted, seen)
	// The counts can be right even so, but only as long as Kafka still has the records.
	for _, part := range seen.brokenParts {
		v.addFinding(brokenParts, "%s", part)
	}
	for _, response := range sent.badResponses {
		v.addFinding(badResponses, "%s", response)
	}
	return v
}

// copies is how many times an attempt is in the rows.
func (o *observation) copies(a attempt) int {
	return o.apps[a.marker] + len(o.launches[a.marker])
}

// checkRequest reports a request that was lost, doubled or wrongly stored. It returns whether the request must count.
func (v *auditResult) checkRequest(r *request, seen *observation) (counts bool) {
	var promised, published bool
	copies := 0
	for _, a := range r.attempts {
		n := seen.copies(a)
		copies += n
		v.outcomes[a.outcome]++
		promised = promised || a.outcome == acknowledged
		published = published || seen.topic[a.marker] > 0
		switch a.outcome {
		case refused, unsent:
			if n > 0 || seen.topic[a.marker] > 0 {
				v.addFinding(notRefused, "%s of %s", a.marker, r)
			}
		case unanswered:
			v.unansweredStored += int64(min(n, 1))
			counts = counts || n > 0
		case acknowledged:
			counts = true
		}
		var want []event
		if n > 0 && r.omaha != nil {
			want = r.omaha.events
		}
		if got := seen.events[a.marker]; !slices.Equal(sortEvents(got), sortEvents(want)) {
			v.addFinding(wrongRows, "%s has the events %v, want %v: %s", a.marker, got, want, r)
		}
	}
	switch {
	case copies > 1:
		v.addFinding(doubled, "%d times: %s", copies, r)
	case copies == 0 && published:
		v.addFinding(lost, "%s, which reached Kafka", r)
	case copies == 0 && promised && seen.topic != nil:
		v.addFinding(lost, "%s, which never reached Kafka", r)
	case copies == 0 && promised:
		v.addFinding(lost, "%s", r)
	}
	return counts
}

func sortEvents(events []event) []event {
	return slices.SortedFunc(slices.Values(events), func(a, b event) int {
		return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Result, b.Result),
			cmp.Compare(a.ErrorCode, b.ErrorCode))
	})
}

func (v *auditResult) checkUnexplained(sent *record, seen *observation) {
	known := map[string]bool{}
	for _, r := range sent.requests {
		for _, a := range r.attempts {
			known[a.marker] = true
		}
	}
	for _, marker := range slices.Concat(slices.Sorted(maps.Keys(seen.apps)), slices.Sorted(maps.Keys(seen.events))) {
		if !known[marker] {
			v.addFinding(unexplained, "session %s", marker)
		}
	}
}

// mergeLaunches keeps one copy of each launch: one that has ended, if there is any.
func mergeLaunches(counted []*request) map[string]launch {
	merged := map[string]launch{}
	for _, r := range counted {
		if r.report == nil {
			continue
		}
		for _, l := range r.report.launches {
			if l.seconds >= merged[l.application].seconds {
				merged[l.application] = l
			}
		}
	}
	return merged
}

func (v *auditResult) checkLaunches(counted []*request, seen *observation) {
	want := mergeLaunches(counted)
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if got := seen.launches[name]; !slices.Equal(got, []int64{want[name].seconds}) {
			v.addFinding(wrongRows, "launch %s has rows of %v seconds, want one of %d", name, got, want[name].seconds)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(seen.launches)) {
		if _, found := want[name]; !found {
			v.addFinding(unexplained, "launch %s", name)
		}
	}
}

func (v *auditResult) checkStatus(sent *record, counted []*request, seen *observation) {
	var duplicates, repaired int64
	fresh := map[string]bool{}
	for _, r := range counted {
		duplicates-- // The first attempt to arrive is no duplicate.
		stored := false
		for _, a := range r.attempts {
			stored = stored || seen.copies(a) > 0
			switch {
			case a.outcome == acknowledged, a.outcome == unanswered && seen.copies(a)+seen.topic[a.marker] > 0:
				duplicates++
			case a.outcome == unanswered && seen.topic == nil && stored:
				// With one ingest, an attempt before the stored one cannot have arrived.
				v.doubtful++
			}
		}
		if r.omaha != nil && r.omaha.freshness != "" {
			if fresh[r.omaha.freshness] {
				repaired++
			}
			fresh[r.omaha.freshness] = true
		}
	}
	expect := func(name string, got, least, most int64) {
		if least == most && got != least {
			v.addFinding(wrongStatus, "%s is %d, want %d", name, got, least)
		} else if got < least || got > most {
			v.addFinding(wrongStatus, "%s is %d, want %d to %d", name, got, least, most)
		}
	}
	status := seen.status
	expect("stored", status.Stored, int64(len(counted)), int64(len(counted)))
	expect("duplicates", status.Duplicates, duplicates, duplicates+v.doubtful)
	expect("repaired", status.Repaired, repaired, repaired)
	expect("rejected", status.Rejected, v.outcomes[refused]-sent.uncounted, v.outcomes[refused])
	expect("set_aside", status.SetAside, sent.undecodable, sent.undecodable)
	expect("the number of undecodable records kept", seen.setAside, sent.undecodable, sent.undecodable)
}

// err gives the size of each kind of finding, and its first few.
func (v *auditResult) err() error {
	const shown = 6
	var errs []error
	for _, heading := range []string{
		lost, doubled, notRefused, wrongRows, unexplained, wrongCounts, wrongStatus, brokenParts, badResponses,
	} {
		if found := v.findings[heading]; len(found) > 0 {
			errs = append(errs, fmt.Errorf("%s (%d)\n    %s",
				heading, len(found), strings.Join(found[:min(shown, len(found))], "\n    ")))
		}
	}
	return errors.Join(errs...)
}
