package updates

import (
	"net/http"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
)

// The spec allows 1,024 characters, and a bucket takes three.
const maxCohortLength = 1021

type cohort struct {
	id, name string
	audience
	hints       []string
	percent     int    // 0 for one that clients join only by asking
	experiments string // the app's too
}

func (a *app) readCohorts(node yamlfile.Node) {
	for _, item := range node.List() {
		fields := item.Fields("id", "name", "hints", "percent", "channels", "platforms", "arch", "boards", "experiments")
		c := &cohort{
			id: readCohortText(fields.Require("id")), name: readCohortText(fields.Get("name")), audience: readAudience(fields),
			experiments: strings.Trim(a.experiments+";"+readExperiments(fields.Get("experiments")), ";"),
		}
		for _, hint := range fields.Restriction("hints").List() {
			c.hints = append(c.hints, readCohortText(hint))
		}
		if c.percent = 100; len(c.hints) > 0 {
			c.percent = 0
		}
		c.percent = readPercent(fields.Restriction("percent"), c.percent)
		if a.cohort(c.id) != nil {
			item.Failf("the cohort %.80q is in this app twice", c.id)
		}
		a.cohorts = append(a.cohorts, c)
	}
	if len(a.cohorts) > 0 {
		a.cohortPlaces = shuffle(a.id, "cohorts")
	}
}

func readCohortText(node yamlfile.Node) string {
	text := node.Text()
	if !fitsCohort(text) || strings.ContainsRune(text, bucketMark) {
		node.Expected("plain ASCII of at most 1,021 characters, with no ~")
	}
	return text
}

func fitsCohort(text string) bool {
	return len(text) <= maxCohortLength && !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func (a *app) cohort(id string) *cohort {
	if i := slices.IndexFunc(a.cohorts, func(c *cohort) bool { return strings.EqualFold(c.id, id) }); i >= 0 {
		return a.cohorts[i]
	}
	return nil
}

// assignCohort returns the cohort that c asks for, else one that it has asked for before,
// else the one whose share it falls in. Shares are laid end to end, in the catalog's order.
func (a *app) assignCohort(c *client) (assigned *cohort, hint string) {
	for _, each := range a.cohorts {
		for _, hint := range each.hints {
			if strings.EqualFold(hint, c.app.CohortHint) && each.excludes(c) == "" {
				return each, hint
			}
		}
	}
	if current := a.cohort(WithoutBucket(c.app.Cohort)); current != nil && current.percent == 0 && len(current.hints) > 0 && current.excludes(c) == "" {
		return current, ""
	}
	taken := 0
	for _, each := range a.cohorts {
		if each.excludes(c) == "" {
			if taken += each.percent; a.cohortPlaces.of(c.bucket) < taken {
				return each, ""
			}
		}
	}
	return nil, ""
}

// readExperiments writes them as Windows stores them: name=value|date, with ; between.
func readExperiments(node yamlfile.Node) string {
	word := func(field yamlfile.Node) string {
		if strings.ContainsAny(field.Text(), "=|;") || !fitsCohort(field.Text()) {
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
