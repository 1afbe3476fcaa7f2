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
	"strings"
	"unicode"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/dimension"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// ChromeOS takes an older version only with this attribute.
const rollbackAttribute = "_rollback"

// payload is what a client is told to fetch and run, worked out once.
type payload struct {
	update omaha.Update
	// forEngine is for ChromeOS and Flatcar, which take the hash from a postinstall action.
	forEngine omaha.Update
	// forLibrary is forEngine for go-omaha, whose Package.Verify takes hash_sha256 only in base64.
	forLibrary omaha.Update
}

func readPayload(version string, fields yamlfile.Fields) payload {
	u := omaha.Update{Version: version}
	for _, item := range fields.Require("packages").List() {
		p := readPackage(item)
		if p.Name != "" && slices.ContainsFunc(u.Packages, func(other omaha.Package) bool { return other.Name == p.Name }) {
			item.Failf("the package %.80q is in this release twice", p.Name)
		}
		u.Packages = append(u.Packages, p)
	}
	if len(u.Packages) == 0 {
		return payload{}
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

	p := payload{update: u, forEngine: u}
	p.forEngine.Steps = withPostInstallHash(u.Steps, first.SHA256)
	p.forLibrary = p.forEngine
	p.forLibrary.Packages = slices.Clone(u.Packages)
	for i, file := range u.Packages {
		if file.SHA1 != "" { // Without it Verify fails anyway, so the protocol's own form serves better.
			p.forLibrary.Packages[i].SHA256 = hexToBase64(file.SHA256)
		}
	}
	if run := installer(first.Name); run != "" && !slices.ContainsFunc(u.Steps, installs) {
		p.update.Steps = append([]omaha.Step{{Event: "install", Run: run}}, u.Steps...)
	}
	return p
}

func installs(step omaha.Step) bool {
	return step.Event == "install" || step.Event == "update"
}

// installer returns name if Windows can run it. Chromium would look for any other inside its package.
func installer(name string) string {
	if kind := strings.ToLower(path.Ext(name)); kind == ".exe" || kind == ".msi" {
		return name
	}
	return ""
}

// readCodebase reads a URL to which clients append the name of a package.
func readCodebase(node yamlfile.Node, name string) string {
	base := readURL(node)
	switch kind := path.Ext(name); {
	case strings.HasSuffix(base, "/") || strings.HasSuffix(base, "="):
		return base
	case strings.ContainsAny(base, "?#"):
		node.Failf("clients add the package's name to the end of a URL, so its query must end in =")
	case strings.HasSuffix(base, "/"+name) || strings.ContainsFunc(kind, unicode.IsLetter) && strings.EqualFold(path.Ext(base), kind):
		node.Failf("clients add the package's name, %s, to a URL: give its folder, with a final /", name)
	}
	return base + "/"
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

// readStep passes on what it does not know, since each client has attributes of its own.
func readStep(node yamlfile.Node) omaha.Step {
	var (
		step  omaha.Step
		extra []yamlfile.Node
	)
	for _, entry := range node.Entries() {
		switch name := strings.ToLower(entry.Name()); name {
		case "event":
			step.Event = entry.OneOf("preinstall", "install", "update", "postinstall")
		case "run":
			step.Run = entry.Text()
		case "arguments", "args":
			step.Arguments = entry.Text()
		case "onsuccess", "successaction", "successsaction": // The spec has all but the second.
			step.Extra = append(step.Extra, omaha.Attribute{
				Name: "onsuccess", Value: entry.OneOf("default", "exitsilently", "exitsilentlyonlaunchcmd"),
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
	attributeName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_.-]*$`)
	ownAttributes = []string{"status", "tttoken", "errorurl", "urls", "manifest", "nextversion", "pipelines", "xmlns", rollbackAttribute}
)

func readAttributes(entries []yamlfile.Node) []omaha.Attribute {
	var attributes []omaha.Attribute
	for _, entry := range entries {
		if name := strings.ToLower(entry.Name()); name != "version" && slices.Contains(releaseFields, name) {
			entry.Failf("%s is a field of a release: check its indent", name)
		} else if !attributeName.MatchString(entry.Name()) || slices.Contains(ownAttributes, entry.Name()) {
			entry.Failf("%.80q cannot be the name of an attribute here", entry.Name())
		}
		attributes = append(attributes, omaha.Attribute{Name: entry.Name(), Value: entry.Text()})
	}
	return attributes
}

func withPostInstallHash(steps []omaha.Step, sha256Hex string) []omaha.Step {
	steps = slices.Clone(steps)
	i := slices.IndexFunc(steps, func(s omaha.Step) bool { return s.Event == "postinstall" })
	if i < 0 {
		i, steps = len(steps), append(steps, omaha.Step{Event: "postinstall"})
	}
	if !slices.ContainsFunc(steps[i].Extra, func(a omaha.Attribute) bool { return a.Name == "sha256" }) {
		steps[i].Extra = append(slices.Clip(steps[i].Extra), omaha.Attribute{Name: "sha256", Value: hexToBase64(sha256Hex)})
	}
	return steps
}

func hexToBase64(hash string) string {
	sum, _ := hex.DecodeString(hash) // readPackage has encoded it.
	return base64.StdEncoding.EncodeToString(sum)
}

// formFor returns the update as c's family reads it.
func (p *payload) formFor(c *client) *omaha.Update {
	switch platform, _ := dimension.Platforms.Usual(c.platform); {
	case c.request.Format != omaha.XML:
	case platform == dimension.ChromeOS || platform == dimension.Flatcar:
		return &p.forEngine
	case c.app.MachineID != "":
		return &p.forLibrary
	}
	return &p.update
}
