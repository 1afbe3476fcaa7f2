package updates

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
)

// maxCohortLength leaves room for a bucket. The spec allows 1,024 characters, of which the bucket takes three.
const maxCohortLength = 1021

// cohort is a named group of an app's clients. A client joins it by sending one of its hints, or by its bucket.
type cohort struct {
	id, name string
	audience
	hints       []string
	percent     int    // the share of clients that join by their bucket; 0 if they join only by a hint
	experiments string // the app's experiments, then the cohort's own
}

func (a *app) readCohorts(node yamlfile.Node) {
	for _, item := range node.List() {
		fields := item.Fields("id", "name", "hints", "percent", "channels", "platforms", "arch", "boards",
			"experiments")
		c := &cohort{
			id:          readCohortText(fields.Require("id")),
			name:        readCohortText(fields.Get("name")),
			audience:    readAudience(fields),
			experiments: strings.Trim(a.experiments+";"+readExperiments(fields.Get("experiments")), ";"),
		}
		for _, hint := range fields.Restriction("hints").List() {
			c.hints = append(c.hints, readCohortText(hint))
		}
		defaultPercent := 100
		if len(c.hints) > 0 {
			defaultPercent = 0
		}
		c.percent = readPercent(fields.Restriction("percent"), defaultPercent)
		if a.cohort(c.id) != nil {
			item.Failf("the cohort %.80q is in this app twice", c.id)
		}
		a.cohorts = append(a.cohorts, c)
	}
	if len(a.cohorts) > 0 {
		a.cohortRanks = rankBuckets(a.id, "cohorts")
	}
}

func readCohortText(node yamlfile.Node) string {
	text := node.Text()
	if !isValidCohort(text) || strings.ContainsRune(text, bucketMark) {
		node.Expected("plain ASCII of at most 1,021 characters, with no ~")
	}
	return text
}

// isValidCohort reports whether text is printable ASCII, and short enough for a cohort.
func isValidCohort(text string) bool {
	return len(text) <= maxCohortLength && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func (a *app) cohort(id string) *cohort {
	if i := slices.IndexFunc(a.cohorts, func(c *cohort) bool { return strings.EqualFold(c.id, id) }); i >= 0 {
		return a.cohorts[i]
	}
	return nil
}

// assignCohort returns the cohort that c's hint asks for, or else the one that it joined by an earlier hint,
// or else the one whose share includes its bucket. The shares follow each other in the catalog's order.
func (a *app) assignCohort(c *client) (assigned *cohort, hint string) {
	for _, candidate := range a.cohorts {
		for _, hint := range candidate.hints {
			if strings.EqualFold(hint, c.app.CohortHint) && candidate.excludes(c) == "" {
				return candidate, hint
			}
		}
	}

	current := a.cohort(WithoutBucket(c.app.Cohort))
	joinedByHint := current != nil && current.percent == 0 && len(current.hints) > 0
	if joinedByHint && current.excludes(c) == "" {
		return current, ""
	}

	shareEnd := 0
	for _, candidate := range a.cohorts {
		if candidate.excludes(c) != "" {
			continue
		}
		shareEnd += candidate.percent
		if a.cohortRanks.of(c.bucket) < shareEnd {
			return candidate, ""
		}
	}
	return nil, ""
}

// readExperiments returns experiment labels as Windows stores them: name=value|date, separated by semicolons.
func readExperiments(node yamlfile.Node) string {
	word := func(field yamlfile.Node) string {
		if strings.ContainsAny(field.Text(), "=|;") || !isValidCohort(field.Text()) {
			field.Expected("plain ASCII with no =, | or ;")
		}
		return field.Text()
	}
	var labels []string
	for _, item := range node.List() {
		fields := item.Fields("name", "value", "until")
		until := fields.Require("until").Time().UTC().Format(http.TimeFormat)
		labels = append(labels, word(fields.Require("name"))+"="+word(fields.Require("value"))+"|"+until)
	}
	return strings.Join(labels, ";")
}
