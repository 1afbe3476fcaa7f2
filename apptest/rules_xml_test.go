package apptest

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"mime"
	"slices"
	"strconv"
	"strings"
)

// element is any XML element. The zero value stands for one that is absent.
type element struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Children   []element  `xml:",any"`
}

func (e element) has(name string) bool {
	return slices.ContainsFunc(e.Attributes, func(a xml.Attr) bool { return a.Name.Local == name })
}

func (e element) attr(name string) string {
	for _, a := range e.Attributes {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// child follows the first element of each name.
func (e element) child(path ...string) element {
	for _, name := range path {
		i := slices.IndexFunc(e.Children, func(c element) bool { return c.XMLName.Local == name })
		if i < 0 {
			return element{}
		}
		e = e.Children[i]
	}
	return e
}

// descendants are in the order of the document.
func (e element) descendants() (all []element) {
	for _, child := range e.Children {
		all = append(append(all, child), child.descendants()...)
	}
	return all
}

func (r *reading) xmlRoot() (root element) {
	err := xml.Unmarshal([]byte(r.body), &root)
	r.need(err == nil && root.XMLName.Local == "response", "well-formed XML with the root response")
	return root
}

func (r *reading) xmlDay(root element) {
	r.day = root.child("daystart").attr("elapsed_days")
	r.need(wholeNumber.MatchString(r.day), "daystart has elapsed_days")
}

// xmlChecks reads the update check of each app that was asked about. readOffer returns the hash that the client would check.
func (r *reading) xmlChecks(root element, sameID func(a, b string) bool, readOffer func(manifest, pack element) string) {
	for _, id := range r.appIDs {
		i := slices.IndexFunc(root.Children, func(e element) bool { return e.XMLName.Local == "app" && sameID(e.attr("appid"), id) })
		if !r.need(i >= 0 && root.Children[i].attr("status") == "ok", "each app is echoed with status ok") {
			continue
		}
		check := root.Children[i].child("updatecheck")
		if r.outcomes[id] = check.attr("status"); check.attr("status") != "ok" {
			r.need(check.attr("status") == "noupdate", "an updatecheck with status ok or noupdate")
			continue
		}
		codebase, manifest := check.child("urls", "url").attr("codebase"), check.child("manifest")
		pack := manifest.child("packages", "package")
		r.need(isURL(codebase), "an update has a url with a codebase")
		r.need(manifest.has("version") && pack.has("name"),
			"an update has a manifest with a version and a package's name")
		r.outcomes[id] = describeOffer(manifest.attr("version"), codebase+pack.attr("name"), pack.attr("size"),
			readOffer(manifest, pack))
	}
}

func sameCase(a, b string) bool { return a == b }

func (r *reading) sizedAndHashed(_, pack element) string {
	r.need(wholeNumber.MatchString(pack.attr("size")), "a package has a size")
	r.need(hexSHA256.MatchString(pack.attr("hash_sha256")), "a package has hash_sha256")
	return pack.attr("hash_sha256")
}

func readAsWindows(r *reading) {
	root := r.xmlRoot()
	r.need(strings.HasPrefix(root.attr("protocol"), "3."), "protocol 3.x")
	r.xmlDay(root)
	days, _ := strconv.Atoi(r.day)
	seconds, err := strconv.Atoi(root.child("daystart").attr("elapsed_seconds"))
	r.need(2400 <= days && days <= 50000 && err == nil && seconds < 25*3600, "a plausible daystart")
	required := map[string][]string{
		"app": {"appid", "status"}, "updatecheck": {"status"}, "url": {"codebase"},
		"package": {"name", "required", "size"}, "data": {"status", "name"},
	}
	inApp := false
	for _, e := range root.descendants() { // It matches names at any depth.
		name := e.XMLName.Local
		for _, attribute := range required[name] {
			r.need(e.has(attribute), name+" has "+attribute)
		}
		switch inApp = inApp || name == "app"; name {
		case "updatecheck", "ping", "event":
			r.need(inApp, "no child of an app comes before an app")
		case "action":
			r.need(slices.Contains([]string{"preinstall", "install", "update", "postinstall"}, e.attr("event")),
				"an action's event is known")
		case "data":
			r.need(e.attr("name") == "untrusted" || e.attr("name") == "install" && e.has("index"),
				"data is untrusted, or install with an index")
		}
	}
	r.xmlChecks(root, strings.EqualFold, r.sizedAndHashed)
}

func readAsChromiumXML(r *reading) {
	root := r.xmlRoot()
	r.need(root.attr("protocol") == "3.1", "protocol 3.1")
	r.xmlDay(root)
	r.xmlChecks(root, sameCase, func(manifest, pack element) string {
		r.need(dottedNumbers.MatchString(manifest.attr("version")), "the version is dotted numbers")
		return pack.attr("hash_sha256")
	})
}

func readAsIOS(r *reading) {
	root := r.xmlRoot()
	r.need(root.attr("protocol") == "3.0" && root.attr("server") == "prod", "protocol 3.0 from the server prod")
	var order []string
	for _, e := range root.descendants() {
		if !slices.Contains([]string{"action", "actions", "package", "packages", "ping", "urls"}, e.XMLName.Local) {
			order = append(order, e.XMLName.Local)
		}
	}
	r.need(slices.Contains([]string{"daystart app updatecheck", "daystart app updatecheck url manifest"},
		strings.Join(slices.Compact(order), " ")),
		"daystart, one app and its updatecheck, and no unknown element")
	r.xmlDay(root)
	r.xmlChecks(root, sameCase, func(_, pack element) string { return pack.attr("hash_sha256") })
}

func readAsChromeOS(r *reading) {
	root := r.xmlRoot()
	r.need(!strings.Contains(r.body, "<!ENTITY"), "no entity declaration")
	r.xmlDay(root)
	// The tests' clock is never at midnight, and a constant 0 would stop a device's pings for good.
	seconds, _ := strconv.Atoi(root.child("daystart").attr("elapsed_seconds"))
	r.need(seconds > 0, "a true elapsed_seconds")
	r.xmlChecks(root, sameCase, r.sizedAndHashed)
}

func readAsFlatcar(r *reading) {
	r.xmlChecks(r.xmlRoot(), func(_, _ string) bool { return true }, func(manifest, pack element) string {
		r.need(wholeNumber.MatchString(pack.attr("size")), "a package has a size")
		var hash []byte
		for _, action := range manifest.child("actions").Children {
			if action.attr("event") == "postinstall" {
				hash, _ = base64.StdEncoding.DecodeString(action.attr("sha256"))
			}
		}
		r.need(len(hash) == 32, "a postinstall action has sha256 in base64")
		return hex.EncodeToString(hash)
	})
}

func readAsGoOmaha(r *reading) {
	mediaType, _, _ := mime.ParseMediaType(r.header.Get("Content-Type"))
	r.need(slices.Contains([]string{"", "text/xml", "application/xml"}, mediaType), "an XML Content-Type, or none")
	r.need(len(r.body) <= 1<<20, "at most 1 MiB")
	root := r.xmlRoot()
	r.need(root.attr("protocol") == "3.0", "protocol 3.0")
	r.xmlChecks(root, sameCase, func(_, pack element) string {
		r.need(wholeNumber.MatchString(pack.attr("size")), "a package's size is a number")
		return pack.attr("hash_sha256")
	})
}
