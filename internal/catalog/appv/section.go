// Package appv is the catalog's appv section: which packages each App-V client gets.
package appv

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// Section is the appv section. It never changes.
type Section struct {
	packages []*pack
	versions map[string][]*pack // by package id, in the file's order
	groups   []*group
	configs  map[string][]*config // by path
	needs    needs
}

// pack is one version of a package.
type pack struct {
	entry
	index     int // in Section.packages
	url       string
	minClient vapr.ClientVersion
	systems   []vapr.OS // none for any

	deployment  *config
	userConfigs []*config
}

// entry is what packages and connection groups have in common.
type entry struct {
	name, id, versionID string
	line                int
	audience
}

// Read returns nil if the catalog has no such section. Its errors go to node's document.
func Read(node yamlfile.Node, files *yamlfile.Files) *Section {
	if !node.Written() {
		return nil
	}
	fields := node.Fields("packages", "connection_groups")
	if !fields.Get("packages").Present() {
		node.Failf("appv has no packages. To unpublish everything from every client, write `packages: []`")
	}
	s := &Section{versions: map[string][]*pack{}, configs: map[string][]*config{}}
	lines := map[string]int{}
	for _, item := range fields.Get("packages").List() {
		p := s.readPackage(item, files)
		if first, twice := lines[p.versionID]; twice && p.versionID != "" {
			item.Failf("version_id %s is already on line %d", p.versionID, first)
		}
		lines[p.versionID], p.index = p.line, len(s.packages)
		s.packages, s.versions[p.id] = append(s.packages, p), append(s.versions[p.id], p)
	}
	s.readGroups(fields.Get("connection_groups"))
	return s
}

// Size counts the packages and the connection groups.
func (s *Section) Size() (packages, groups int) {
	return len(s.packages), len(s.groups)
}

// readEntry returns the fields too, which may also be those in more.
func (s *Section) readEntry(node yamlfile.Node, more ...string) (entry, yamlfile.Fields) {
	fields := node.Fields(append(more, "name", "id", "version_id", "publish", "access")...)
	return entry{
		name: fields.Require("name").Text(), line: node.Line(),
		id: readGUID(fields.Require("id")), versionID: readGUID(fields.Require("version_id")),
		audience: s.readAudience(fields),
	}, fields
}

func (s *Section) readPackage(node yamlfile.Node, files *yamlfile.Files) *pack {
	e, fields := s.readEntry(node, "url", "min_client", "os", "deployment_config", "user_configs")
	p := &pack{entry: e, url: readURL(fields.Require("url"))}
	if least := fields.Restriction("min_client"); least.Present() {
		text := least.Text()
		var err error
		if p.minClient, err = vapr.ParseClientVersion(text + strings.Repeat(".0", max(3-strings.Count(text, "."), 0))); err != nil {
			least.Expected("a version like 5.1.0.0, with numbers up to 65535")
		}
	}
	if systems := fields.Get("os"); systems.Written() && len(systems.List()) == 0 {
		systems.Warnf("os is empty, so it takes every client")
	}
	for _, item := range fields.Get("os").List() {
		p.systems = append(p.systems, readOS(item))
	}
	s.readConfigs(p, fields, files)
	return p
}

var guid = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

func readGUID(node yamlfile.Node) string {
	id := ident.Fold(node.Text())
	if !guid.MatchString(id) {
		node.Expected("a GUID like 3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113")
		return ""
	}
	return id
}

var sharePath = regexp.MustCompile(`^\\\\[^\\/]+\\[^\\]+\\.`)

func readURL(node yamlfile.Node) string {
	text := node.Text()
	web, err := url.Parse(text)
	if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' }) ||
		!sharePath.MatchString(text) && (err != nil || web.Host == "" || web.Scheme != "http" && web.Scheme != "https") {
		node.Expected(`an http or https URL, or a path like '\\server\share\name.appv' in single quotes`)
	}
	return text
}

func readOS(node yamlfile.Node) vapr.OS {
	if node.IsText() {
		limit, err := vapr.ParseOS(node.Text())
		if err != nil {
			node.Expected("like WindowsClient_10.0_x64, or {type: client, version: 10.0, arch: x64}")
		}
		return limit
	}
	fields := node.Fields("type", "version", "arch")
	limit := vapr.OS{Type: fields.Get("type").OneOf("client", "server"), Arch: fields.Get("arch").OneOf("x86", "x64")}
	if version := fields.Get("version"); version.IsText() || version.Text() != "" {
		var err error
		if limit.Version, err = vapr.ParseOSVersion(version.Text()); err != nil {
			version.Failf("version %v", err)
		} else if !slices.Contains([]string{"6.1", "6.2", "10.0"}, limit.Version) {
			version.Warnf("no client is known to send version %s: Windows 8.1 and 2012 R2 say 6.2, and Windows 11 says 10.0", limit.Version)
		}
	}
	if !fields.Get("type").Present() && !fields.Get("version").Present() && !fields.Get("arch").Present() {
		node.Warnf("os names no type, version or arch, so it takes every client")
	}
	return limit
}

// unfit returns why the client cannot run p, or published.
func (p *pack) unfit(q vapr.Query) verdict {
	switch {
	case p.minClient > q.Version:
		return oldClient
	case len(p.systems) > 0 && !slices.ContainsFunc(p.systems, func(limit vapr.OS) bool { return limit.Admits(q.OS) }):
		return otherOS
	}
	return published
}
