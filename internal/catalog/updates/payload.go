package updates

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"math"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// readPayload reads what a client is told to fetch and run.
func readPayload(version string, fields yamlfile.Fields) forms {
	u := omaha.Update{Version: version}
	for _, item := range fields.Require("packages").List() {
		p := readPackage(item)
		hasSameName := func(other omaha.Package) bool { return other.Name == p.Name }
		if p.Name != "" && slices.ContainsFunc(u.Packages, hasSameName) {
			item.Failf("the package %.80q is in this release twice", p.Name)
		}
		u.Packages = append(u.Packages, p)
	}
	if len(u.Packages) == 0 {
		return forms{}
	}
	first := u.Packages[0]
	for _, item := range fields.Require("urls").List() {
		u.URLs = append(u.URLs, readCodebase(item, first.Name))
	}
	for _, item := range fields.Get("actions").List() {
		step := readStep(item)
		if step.Run == "" && installs(step) {
			step.Run = installer(first.Name)
		}
		u.Steps = append(u.Steps, step)
	}
	return prepareForms(u)
}

// readCodebase reads a URL to which clients append the name of a package.
func readCodebase(node yamlfile.Node, name string) string {
	base := readURL(node)
	extension := path.Ext(name)
	// An extension with no letter may be the end of a version, as in /1.2, which is a folder.
	hasSameExtension := strings.ContainsFunc(extension, unicode.IsLetter) &&
		strings.EqualFold(path.Ext(base), extension)
	switch {
	case strings.HasSuffix(base, "/") || strings.HasSuffix(base, "="):
		return base
	case strings.ContainsAny(base, "?#"):
		node.Failf("clients add the package's name to the end of a URL, so its query must end in =")
	case strings.HasSuffix(base, "/"+name) || hasSameExtension:
		node.Failf("clients add the package's name, %s, to a URL: give its folder, with a final /", name)
	}
	return base + "/"
}

// flatcarAppID is the id that every Flatcar machine sends.
const flatcarAppID = "e96281a6-d1af-4bde-9a0a-97b76e56dc57"

// checkFlatcarURLs warns of a query that ends in "=". Flatcar adds a "/" to any URL that lacks a final one.
func (a *app) checkFlatcarURLs(r *release, urls yamlfile.Node) {
	if len(r.forFlatcar.Packages) == 0 || !a.isForFlatcar(r) {
		return
	}
	for _, item := range urls.List() {
		if base := item.Text(); strings.HasSuffix(base, "=") {
			item.Warnf("Flatcar cannot download from %q, as it adds a / and asks for %q: give a folder",
				base, base+"/"+r.forFlatcar.Packages[0].Name)
		}
	}
}

// isForFlatcar reports whether r is for Flatcar. If r names no platform, its boards, app id and payload decide.
func (a *app) isForFlatcar(r *release) bool {
	if len(r.platforms) > 0 {
		return slices.Contains(r.platforms, dimension.Flatcar)
	}
	for _, board := range flatcarBoards {
		if len(r.boards) > 0 && r.boards.allow(board) {
			return true
		}
	}
	return ident.Fold(a.id) == flatcarAppID || strings.HasSuffix(r.forFlatcar.Packages[0].Name, "update.gz")
}

func readPackage(node yamlfile.Node) omaha.Package {
	fields := node.Fields("name", "size", "sha256", "sha1", "required", "fingerprint")
	p := omaha.Package{
		Name:        fields.Require("name").Text(),
		Size:        fields.Require("size").Int(1, math.MaxInt64),
		SHA256:      hex.EncodeToString(readHash(fields.Require("sha256"), sha256.Size)),
		SHA1:        base64.StdEncoding.EncodeToString(readHash(fields.Get("sha1"), sha1.Size)),
		Required:    !fields.Get("required").Present() || fields.Get("required").Bool(),
		Fingerprint: fields.Get("fingerprint").Text(),
	}
	if strings.ContainsAny(p.Name, "?#") {
		fields.Get("name").Expected("a name that can end a URL: rename the file")
	}
	if p.Fingerprint == "" {
		p.Fingerprint = "1." + p.SHA256
	}
	return p
}

// readHash takes hex or base64, as tools print both.
func readHash(node yamlfile.Node, size int) []byte {
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.StdEncoding.DecodeString} {
		if sum, err := decode(node.Text()); err == nil && len(sum) == size {
			return sum
		}
	}
	if node.IsText() { // Not quoted: it may be a token, in the place of its hash.
		node.Failf("%s is not a hash of %d hex digits", node.Name(), 2*size)
	}
	return nil
}

func readURL(node yamlfile.Node) string {
	text := node.Text()
	if u, err := url.Parse(text); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		node.Expected("a URL that starts with https:// or http://")
	}
	return text
}

// readStep reads an action. It passes unknown attributes on to the client, since each client has some of its own.
func readStep(node yamlfile.Node) omaha.Step {
	var (
		step  omaha.Step
		extra []yamlfile.Node
	)
	for _, entry := range node.Entries() {
		name := strings.ToLower(entry.Name())
		switch name {
		case "event":
			step.Event = entry.OneOf(preinstallEvent, installEvent, updateEvent, postinstallEvent)
		case "run":
			step.Run = entry.Text()
		case "arguments", "args":
			step.Arguments = entry.Text()
		case "onsuccess", "successaction", "successsaction": // The spec has all but the second.
			step.Extra = append(step.Extra, omaha.Attribute{
				Name:  "onsuccess",
				Value: entry.OneOf("default", "exitsilently", "exitsilentlyonlaunchcmd"),
			})
		default:
			extra = append(extra, entry)
		}
	}
	if step.Event == "" {
		node.Failf("an action needs an event: preinstall, install, update or postinstall")
	}
	if len(step.Extra) > 1 {
		node.Failf("an action has onsuccess twice")
	}
	step.Extra = append(step.Extra, readAttributes(extra)...)
	return step
}

var (
	attributeName      = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.-]*$`)
	reservedAttributes = []string{
		"status", "tttoken", "errorurl", "urls", "manifest", "nextversion", "pipelines", "xmlns", rollbackAttribute,
	}
)

// readAttributes reads extra attributes for the response. It refuses the names that the server writes itself.
func readAttributes(entries []yamlfile.Node) []omaha.Attribute {
	var attributes []omaha.Attribute
	for _, entry := range entries {
		if name := strings.ToLower(entry.Name()); name != "version" && slices.Contains(releaseFields, name) {
			entry.Failf("%s is a field of a release: check its indent", name)
		} else if !attributeName.MatchString(entry.Name()) || slices.Contains(reservedAttributes, entry.Name()) {
			entry.Failf("%.80q cannot be the name of an attribute here", entry.Name())
		}
		attribute := omaha.Attribute{Name: entry.Name(), Value: entry.Text()}
		if yamlfile.PlainKey(attribute.Name) == yamlfile.PlainKey(backoffAttribute) {
			// Clients know only this spelling, and only "true" and "false".
			attribute = omaha.Attribute{Name: backoffAttribute, Value: strconv.FormatBool(entry.Bool())}
			if hasAttribute(attributes, backoffAttribute) {
				entry.Failf("%s is here twice", backoffAttribute)
			}
		}
		attributes = append(attributes, attribute)
	}
	return attributes
}
