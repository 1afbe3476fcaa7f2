package apptest

import (
	"encoding/json"
	"slices"
	"strings"
)

// value is any JSON value, or empty for one that is absent. Unlike a struct, it matches keys in their exact case.
type value string

func (v *value) UnmarshalJSON(text []byte) error {
	*v = value(text)
	return nil
}

func (v value) get(path ...string) value {
	for _, key := range path {
		var members map[string]value
		_ = json.Unmarshal([]byte(v), &members) // What is no object has no members.
		v = members[key]
	}
	return v
}

func (v value) list() (items []value) {
	_ = json.Unmarshal([]byte(v), &items) // What is no list has no items.
	return items
}

func (v value) first() value { return append(v.list(), "")[0] }

func (v value) text() (text string) {
	_ = json.Unmarshal([]byte(v), &text) // What is no string has no text.
	return text
}

func (v value) isString() bool { return strings.HasPrefix(string(v), `"`) }
func (v value) isList() bool   { return strings.HasPrefix(string(v), "[") }
func (v value) isWhole() bool  { return wholeNumber.MatchString(string(v)) }

func (r *reading) jsonResponse(document string) value {
	r.need(json.Valid([]byte(document)), "valid JSON after the prefix")
	response := value(document).get("response")
	day := response.get("daystart", "elapsed_days")
	r.need(day.isWhole(), "elapsed_days is an unsigned integer")
	r.day = string(day)
	return response
}

func (r *reading) chromiumResponse(protocol string) value {
	document, prefixed := strings.CutPrefix(r.body, ")]}'")
	r.need(prefixed, "the safety prefix")
	response := r.jsonResponse(document)
	r.need(response.get("protocol").text() == protocol, "the client's own protocol")
	return response
}

func (r *reading) jsonChecks(apps value, readOffer func(check value) string) {
	for _, id := range r.appIDs {
		i := slices.IndexFunc(apps.list(), func(app value) bool { return app.get("appid").text() == id })
		if !r.need(i >= 0 && apps.list()[i].get("status").text() == "ok", "each app is echoed with status ok") {
			continue
		}
		check := apps.list()[i].get("updatecheck")
		if r.outcomes[id] = check.get("status").text(); r.outcomes[id] == "ok" {
			r.outcomes[id] = readOffer(check)
		} else {
			r.need(r.outcomes[id] == "noupdate", "an updatecheck with status ok or noupdate")
		}
	}
}

func (r *reading) jsonManifest(check value) string {
	codebase, version := check.get("urls", "url").first().get("codebase").text(), check.get("manifest", "version")
	pack := check.get("manifest", "packages", "package").first()
	r.need(isURL(codebase), "an update has a url with a codebase")
	r.need(version.isString() && pack.get("name").isString(),
		"an update has a manifest with a version and a package's name")
	return describeOffer(version.text(), codebase+pack.get("name").text(), string(pack.get("size")),
		pack.get("hash_sha256").text())
}

func readAsChromium31(r *reading) {
	r.jsonChecks(r.chromiumResponse("3.1").get("app"), func(check value) string {
		r.need(dottedNumbers.MatchString(check.get("manifest", "version").text()), "the version is dotted numbers")
		return r.jsonManifest(check)
	})
}

func readAsChromium40(r *reading) {
	r.jsonChecks(r.chromiumResponse("4.0").get("apps"), func(check value) string {
		version, operations := check.get("nextversion").text(), check.get("pipelines").first().get("operations").list()
		r.need(dottedNumbers.MatchString(version), "nextversion is dotted numbers")
		if !r.need(len(operations) == 2 && operations[0].get("type").text() == "download" && operations[1].get("type").text() == "crx3",
			"a pipeline of download, then crx3") {
			return ""
		}
		download := operations[0]
		address, size, hash := download.get("urls").first().get("url").text(), download.get("size"), download.get("out",
			"sha256").text()
		r.need(isURL(address) && size.isWhole() && size != "0" && hexSHA256.MatchString(hash),
			"download has urls, a size above 0 and out")
		r.need(operations[1].get("in", "sha256").text() == hash, "crx3 takes in what was downloaded")
		return describeOffer(version, address, string(size), hash)
	})
}

func readAsRust(r *reading) {
	response := r.jsonResponse(strings.TrimPrefix(r.body, ")]}'\n"))
	r.need(response.get("protocol").isString(), "a protocol")
	seconds := response.get("daystart", "elapsed_seconds")
	r.need(seconds == "" || seconds.isWhole(), "elapsed_seconds is an unsigned integer")
	for _, app := range response.get("app").list() {
		r.need(app.get("ping") == "" || app.get("ping", "status").isString(), "a ping has a status")
		r.need(app.get("event") == "" || app.get("event").first().get("status").isString(),
			"event is a list with statuses")
	}
	r.jsonChecks(response.get("app"), func(check value) string {
		r.need(check.get("manifest", "actions", "action").isList(), "a manifest has actions")
		for _, pack := range check.get("manifest", "packages", "package").list() {
			r.need(pack.get("required") == "true" || pack.get("required") == "false", "required is a boolean")
			r.need(pack.get("fp").isString(), "a package has fp")
			r.need(pack.get("size") == "" || pack.get("size").isWhole(), "a package's size is a number")
		}
		return r.jsonManifest(check)
	})
}
