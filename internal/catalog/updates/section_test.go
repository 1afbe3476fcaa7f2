package updates

import (
	"fmt"
	"strings"
	"testing"
)

func TestEachMistakeIsNamedWithItsLine(t *testing.T) {
	const good = `- id: a
  name: Acme
  releases:
    - version: 1.0
      rollout: 40
      urls: [https://dl.example.com/]
      packages:
        - name: setup.exe
          size: 3
          sha256: ` + sha256Hex + "\n"
	mustRead(t, good)
	for _, c := range []struct{ old, changed, want string }{
		{"rollout: 40", "rollout: 140", `line 5: rollout is "140", which is not a whole percentage`},
		{"rollout: 40", "rollout: 0.4", `line 5: rollout is "0.4"`},
		{"rollout: 40", "rollout: NaN", `line 5: rollout is "NaN"`},
		{"rollout: 40", "rollout:", "line 5: rollout is empty"},
		{"rollout: 40", "rolout: 40", `line 5: "rolout" is not a field: did you mean rollout?`},
		{"rollout: 40", "percent: 40", `line 5: "percent" is not a field of releases`},
		{"rollout: 40", "channels: []", "line 5: channels is empty"},
		{"rollout: 40", "channels: beta, dev", "line 5: channels is \"beta, dev\""},
		{
			"rollout: 40", "cohorts: [beta]",
			"line 5: cohorts is \"beta\", which is not the id of one of this app's cohorts",
		},
		{"rollout: 40", "hardware: {cpu: [mmx]}", "line 5: cpu is \"mmx\", which is not one of sse,"},
		{"rollout: 40", "hardware: {ram: 8}", "line 5: hardware needs"},
		{"rollout: 40", "start: 03/10/2026", "line 5: start is \"03/10/2026\", which is not a time like"},
		{"rollout: 40", "paused: maybe", "line 5: paused is \"maybe\", which is not true or false"},
		{"rollout: 40", "actions: [{run: x}]", "line 5: an action needs an event"},
		{"rollout: 40", "attributes: {'a b': c}", `line 5: "a b" cannot be`},
		{"rollout: 40", "attributes: {status: c}", `line 5: "status" cannot be`},
		{"name: Acme", "rollout: 10", `line 2: "rollout" is not a field`},
		{"name: Acme", "status: gone", "line 2: status is \"gone\""},
		{"name: Acme", "untrusted_data: 'a)(b'", "line 2: untrusted_data is not a regular expression"},
		{"name: Acme", "cohorts: [{id: a~b}]", "line 2: id is \"a~b\""},
		{"name: Acme", "cohorts: [{id: a}, {id: A}]", "line 2: the cohort \"A\" is in this app twice"},
		{"name: Acme", "experiments: [{name: a, value: b}]", "line 2: until is missing"},
		{"id: a", "id:", "line 1: id is missing"},
		{"version: 1.0", "version: latest", "line 4: version is \"latest\""},
		{"version: 1.0", "version: [1, 0]", "line 4: version must be one value"},
		{"https://dl", "dl", "line 6: urls is"},
		{"example.com/", "example.com/setup.exe", "line 6: clients add the package's name"},
		{"size: 3", "size: 48 MB", "line 9: size is \"48 MB\""},
		{"          size: 3\n", "", "line 8: size is missing"},
		{sha256Hex, sha1Hex, "line 10: sha256 is not a hash of 64"},
		{"example.com/", "example.com/AcmeSetup-1.1.EXE", "line 6: clients add the package's name"},
		{
			"[https://dl.example.com/]", "'https://dl.example.com/setup.exe?sig=abc'",
			"line 6: clients add the package's name",
		},
		{"setup.exe", "'setup#1.exe'", "line 8: name is"},
		{good, good + strings.Replace(good, "id: a", "id: '{A}'", 1), "line 11: the app {A} is already on line 1"},
		{good, good + strings.Split(good, "releases:\n")[1], "line 11: version 1.0 is already on line 4"},
	} {
		_, doc := read(strings.Replace(good, c.old, c.changed, 1))
		if doc.Err() == nil {
			t.Errorf("%q is accepted", c.changed)
		} else {
			expectText(t, doc.Err().Error(), "catalog.yaml: "+c.want)
		}
	}
}

func TestALimitOutOfPlaceIsNeverIgnored(t *testing.T) {
	ranks := []string{
		"- {id: a, %s}",
		"- {id: a, releases: {version: 1, urls: 'https://example.com/', packages: {name: a, size: 1, sha256: " +
			sha256Hex + ", %s}}}",
		"- {id: a, releases: {version: 1, FILES, actions: {event: install, %s}}}",
		"- {id: a, releases: {version: 1, FILES, attributes: {%s}}}",
	}
	var sections []string
	for _, place := range ranks {
		for _, limit := range []string{
			"paused: true", "rollout: 5", "channels: beta", "boards: b", "min_os: 11", "arch: x64", "start: 2027-01-01",
		} {
			sections = append(sections, fmt.Sprintf(place, limit))
		}
	}
	for synonym := range strings.FieldsSeq("percentage rollout_percent enabled track os architecture " +
		"min_os_version minOsVersion min_memory_gb") {
		sections = append(sections, "- {id: a, releases: {version: 1, FILES, "+synonym+": 1}}")
	}
	for _, section := range append(sections, "- {id: a, cohorts: {id: trial, rollout: 5}}") {
		if _, doc := read(section); doc.Err() == nil {
			t.Errorf("%s is accepted", section)
		}
	}
	for note := range strings.FieldsSeq("notes owner description changelog published_at cost archive x-rollout") {
		if _, doc := read("- {id: a, releases: {version: 1, FILES, " + note + ": 1}}"); doc.Err() != nil {
			t.Error(doc.Err())
		}
	}
}

func TestATokenInThePlaceOfItsHashIsNotQuoted(t *testing.T) {
	if _, doc := read("- {id: a, token_sha256: SECRET}"); doc.Err() == nil ||
		strings.Contains(doc.Err().Error(), "SECRET") {
		t.Errorf("got %v", doc.Err())
	}
}

func FuzzRead(f *testing.F) {
	f.Add(everything)
	f.Add("- {id: a, " + cohorts + ", releases: [{version: 2, rollout: 5, hardware: {cpu: avx}, FILES}]}")
	f.Fuzz(func(t *testing.T, section string) {
		s, doc := read(section)
		if doc.Err() != nil {
			return
		}
		for id := range s.apps {
			req := parse(t, asking{}.body())
			req.Apps[0].ID = id
			var ans Answer
			if ans.Build(s, req, &noon); ans.Verdicts[0].Reason == "" ||
				!strings.Contains(s.Explain(req, &noon), "It gets") {
				t.Errorf("%s gets no reason", id)
			}
		}
	})
}
