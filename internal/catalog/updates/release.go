package updates

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// release is one version for one audience. Several may have the same version.
type release struct {
	version string
	line    int

	audience
	cohorts  []string
	minOS    string
	hardware hardware
	tokens   tokens

	start    time.Time
	paused   bool
	rollout  int          // in percent
	ranks    *bucketRanks // nil at 100%
	required bool         // Clients may not skip it on their way to a newer release.

	forms
	downloadToken      string
	attributes         []omaha.Attribute
	rollbackAttributes []omaha.Attribute
}

var releaseFields = []string{
	"version", "urls", "packages", "actions", "rollout", "paused", "start", "required", "channels", "platforms", "arch",
	"boards",
	"cohorts", "min_os", "hardware", "token_sha256", "tttoken", "attributes",
}

func (a *app) readRelease(node yamlfile.Node) *release {
	fields := node.Fields(releaseFields...)
	r := &release{
		version:  readVersion(fields.Require("version")),
		line:     node.Line(),
		audience: readAudience(fields),
		minOS:    readVersion(fields.Restriction("min_os")),
		hardware: readHardware(fields.Restriction("hardware")),
		tokens:   readTokens(fields.Restriction("token_sha256")),
		paused:   fields.Restriction("paused").Bool(),
		start:    fields.Restriction("start").Time(),
		rollout:  readPercent(fields.Restriction("rollout"), 100),
		required: fields.Get("required").Bool(),

		downloadToken: fields.Get("tttoken").Text(),
		attributes:    readAttributes(fields.Get("attributes").Entries()),
	}
	r.forms = readPayload(r.version, fields)
	a.checkFlatcarURLs(r, fields.Get("urls"))
	if r.rollout < 100 {
		r.ranks = rankBuckets(a.id, r.version)
	}
	for _, inherited := range a.attributes {
		if !hasAttribute(r.attributes, inherited.Name) {
			r.attributes = append(r.attributes, inherited)
		}
	}
	r.rollbackAttributes = append(slices.Clip(r.attributes), omaha.Attribute{Name: rollbackAttribute, Value: "true"})
	for _, item := range fields.Restriction("cohorts").List() {
		if c := a.cohort(item.Text()); c != nil {
			r.cohorts = append(r.cohorts, c.id)
		} else {
			item.Expected("the id of one of this app's cohorts")
		}
	}
	return r
}

// identity is equal for two releases with the same version and conditions. The second could never be chosen.
func (r *release) identity() string {
	return fmt.Sprint(r.version, r.audience, r.cohorts, r.minOS, r.hardware, r.tokens)
}

func readVersion(node yamlfile.Node) string {
	text := node.Text()
	if !version.Valid(text) {
		node.Expected("a version like 4.3.0.1 or 2.0.0-rc.1")
	}
	return text
}

func readPercent(node yamlfile.Node, fallback int) int {
	if !node.Present() {
		return fallback
	}
	percent, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(node.Text(), "%")), 64)
	if err != nil || percent < 0 || percent > 100 || percent != float64(int(percent)) {
		node.Expected("a whole percentage from 0 to 100")
		return 0
	}
	return int(percent)
}
