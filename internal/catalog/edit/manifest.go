package edit

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

const (
	manifestName = "AppxManifest.xml"
	maxManifest  = 64 << 20
)

// manifest is what an .appv file says of itself.
type manifest struct {
	name, id, versionID string
	version             string
	targets             []string // none for any OS
	sequencedOn         string
}

func readManifest(path string) (*manifest, error) {
	archive, err := zip.OpenReader(path)
	if errors.Is(err, zip.ErrFormat) {
		return nil, errors.New("not an App-V 5 package, which is a zip archive")
	} else if err != nil {
		return nil, err
	}
	defer archive.Close()
	i := slices.IndexFunc(archive.File, func(f *zip.File) bool { return strings.EqualFold(f.Name, manifestName) })
	if i < 0 {
		return nil, errors.New("the archive has no " + manifestName)
	}
	if archive.File[i].UncompressedSize64 > maxManifest { // The reader fails past the stated size.
		return nil, fmt.Errorf("%s is over %d MiB", manifestName, maxManifest>>20)
	}
	entry, err := archive.File[i].Open()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", manifestName, err)
	}
	defer entry.Close()
	data, err := io.ReadAll(entry)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", manifestName, err)
	}
	return parseManifest(data)
}

func parseManifest(data []byte) (*manifest, error) {
	var (
		m manifest
		s xmlscan.Scanner
	)
	s.Reset(data)
	hasRoot := s.Root()
	for hasRoot && s.NextChild(1) {
		switch s.Key() {
		case "identity":
			attrs := attributes(&s)
			m.version = attrs["version"]
			m.id = ident.Fold(attrs["packageid"]) //nolint:misspell // PackageId in lower case
			m.versionID = ident.Fold(attrs["versionid"])
		case "properties", "prerequisites":
			for s.NextDescendant(2) {
				switch s.Key() {
				case "displayname":
					m.name = strings.TrimSpace(s.Text())
				case "targetoses":
					m.sequencedOn = attributes(&s)["sequencingstationprocessorarchitecture"]
				case "targetos":
					m.targets = append(m.targets, strings.TrimSpace(s.Text()))
				}
			}
		}
	}
	s.End()
	if s.Failed() {
		return nil, fmt.Errorf("%s: %w", manifestName, s.Err())
	}
	if m.id == "" || m.versionID == "" {
		return nil, errors.New(manifestName + " has no App-V PackageId and VersionId; is it an MSIX or AppX package?")
	}
	return &m, nil
}

// attributes returns the current element's attributes, by their names without a namespace prefix.
func attributes(s *xmlscan.Scanner) map[string]string {
	all := map[string]string{}
	for s.NextAttr() {
		key, value := s.Attr()
		all[strings.Clone(key[strings.IndexByte(key, ':')+1:])] = value
	}
	return all
}

// products gives the type and version that each Windows sends. 8.1 and 2012 R2 pass for 6.2.
var products = map[string]vapr.OS{
	"7": {Type: "client", Version: "6.1"}, "8": {Type: "client", Version: "6.2"},
	"81": {Type: "client", Version: "6.2"},
	"10": {Type: "client", Version: "10.0"}, "11": {Type: "client", Version: "10.0"},
	"2008": {Type: "server", Version: "6.1"}, "2012": {Type: "server", Version: "6.2"},
	"2016": {Type: "server", Version: "10.0"},
	"2019": {Type: "server", Version: "10.0"}, "2022": {Type: "server", Version: "10.0"},
	"2025": {Type: "server", Version: "10.0"},
}

var (
	punctuation = regexp.MustCompile(`[^a-z0-9]`)
	// productName captures a key of products, and then a key of architectures if there is one.
	productName = regexp.MustCompile(`^win(?:dows)?(?:server)?(7|81?|1[01]|20\d\d)(?:r2)?` +
		`(?:server|ts|rds|terminalserver|remotedesktopservices)?(x86|x64|32|64)?(?:bit)?$`)
	architectures = map[string]string{"x86": "x86", "32": "x86", "x64": "x64", "64": "x64"}
)

// parseTarget reads a ClientOS value, an architecture, or a product's name.
// Microsoft does not document how a manifest spells them.
func parseTarget(text string) (vapr.OS, error) {
	if limit, err := vapr.ParseOS(text); err == nil {
		return limit, nil
	}
	bare := punctuation.ReplaceAllString(strings.ToLower(text), "")
	if bare == "x86" || bare == "x64" {
		return vapr.OS{Arch: bare}, nil
	}
	if match := productName.FindStringSubmatch(bare); match != nil {
		product := match[1]
		arch := match[2]
		if limit, known := products[product]; known {
			limit.Arch = architectures[arch]
			return limit, nil
		}
	}
	return vapr.OS{}, fmt.Errorf("%s is no known Windows; give the limits with --os, "+
		"as in --os WindowsClient_10.0_x64, --os x64 or --os any", xmlscan.Quote(text))
}
