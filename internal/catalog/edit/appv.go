package edit

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// AppV adds packages, and adds or pins anew their configuration files.
type AppV struct {
	// Files end in .appv or .xml.
	Files []string
	// URL is the packages' folder, or the whole URL of the only one.
	URL string
	// Name and OS take the place of what a package says.
	Name string
	OS   []string
	// Users, Machines and Groups get the packages. With no package, they get the user configurations.
	Users, Machines, Groups []string
	Now                     time.Time
}

// splitFiles sorts the files into packages and configurations, and checks that the other options suit them.
func (a *AppV) splitFiles() (packages, configs []string, err error) {
	for _, path := range a.Files {
		switch strings.ToLower(filepath.Ext(path)) {
		case ".appv":
			packages = append(packages, path)
		case ".xml":
			configs = append(configs, path)
		default:
			return nil, nil, fmt.Errorf("%s is neither an .appv package nor an .xml configuration; "+
				"an Omaha release needs --app, --release and --url", path)
		}
	}
	switch {
	case len(packages) > 0 && a.URL == "":
		return nil, nil, errors.New("a package needs --url: the folder or share from which clients fetch it")
	case len(packages) > 1 && (a.Name != "" || namesPackage(a.URL)):
		return nil, nil, errors.New("with several packages, leave out --name, and give their folder as --url")
	case len(packages) == 0 && (a.URL != "" || a.Name != "" || len(a.OS) > 0):
		return nil, nil, errors.New("--url, --name and --os are for an .appv package, and there is none")
	}
	return packages, configs, nil
}

func (a *AppV) apply(d *document, dir string) (done []string, err error) {
	packages, configs, err := a.splitFiles()
	if err != nil {
		return nil, err
	}
	pins := pinner{d: d, dir: dir, now: a.Now, justAdded: map[string]bool{}}
	manifests := map[string]*manifest{}
	for _, path := range packages {
		manifests[path], err = readManifest(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	// Clients get the last version in the catalog, and a shell lists v10 before v9.
	slices.SortStableFunc(packages, func(x, y string) int {
		return version.Compare(manifests[x].version, manifests[y].version)
	})
	for _, path := range packages {
		m := manifests[path]
		notes, err := a.addPackage(d, path, m)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		done = append(done, notes...)
		pins.justAdded[m.id] = true
	}
	if len(packages) == 0 {
		pins.access = a.access()
	}
	for _, path := range configs {
		note, err := pins.pin(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		done = append(done, note)
	}
	return done, nil
}

func (a *AppV) access() *yaml.Node {
	if len(a.Users)+len(a.Machines)+len(a.Groups) == 0 {
		return nil
	}
	return mapping(field{"users", texts(a.Users)}, field{"machines", texts(a.Machines)},
		field{"groups", texts(a.Groups)})
}

func (a *AppV) addPackage(d *document, path string, m *manifest) ([]string, error) {
	targets := m.targets
	if len(a.OS) > 0 {
		targets = a.OS
	}
	systems, err := systemsNode(targets)
	if err != nil {
		return nil, err
	}
	var previous *yaml.Node
	for _, other := range versionsOf(d, m.id) {
		previous = other
		if idOf(other, "version_id") == m.versionID {
			return nil, fmt.Errorf("this version of the package (%s) is already on line %d", m.versionID, other.Line)
		}
	}
	name := cmp.Or(a.Name, m.name, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	access := a.access()
	publish := plainCopy(get(previous, "publish"))
	if len(targets) == 0 {
		systems = copySystems(items(previous, "os"))
	}
	notes := []string{fmt.Sprintf("Added the package %q.", name)}
	if previous != nil {
		notes = append(notes, fmt.Sprintf("Clients now get its version %q, in the place of the one on line %d.",
			m.version, previous.Line))
	}
	if access == nil {
		// A new version inherits the access list, or a restricted package would go to everyone.
		if get(previous, "access") != nil || publish != nil {
			access = plainCopy(get(previous, "access"))
			notes = append(notes, "It goes to the same accounts.")
		} else {
			notes = append(notes, "It has no access list, so it goes to everyone.")
		}
	}
	if get(previous, "deployment_config") != nil || len(items(previous, "user_configs")) > 0 {
		notes = append(notes, fmt.Sprintf("The configuration files of the version on line %d are not carried over.",
			previous.Line))
	}
	if len(targets) == 0 && len(systems.Content) == 0 && strings.EqualFold(m.sequencedOn, "x64") {
		notes = append(notes, "It names no OS, but was sequenced on x64. If you have 32-bit clients, give it `os: "+
			"[{arch: x64}]`.")
	}
	entry := mapping(
		field{"name", text(name)},
		field{"id", text(m.id)},
		field{"version_id", text(m.versionID)},
		field{"url", text(packageURL(a.URL, filepath.Base(path)))},
		field{"min_client", plainCopy(get(previous, "min_client"))},
		field{"os", systems},
		field{"publish", publish},
		field{"access", access},
	)
	return notes, d.appendItem(d.root, []string{"appv", "packages"}, entry)
}

func versionsOf(d *document, packageID string) []*yaml.Node {
	return slices.DeleteFunc(items(d.root, "appv", "packages"), func(p *yaml.Node) bool {
		return idOf(p, "id") != packageID
	})
}

// systemsNode returns a package's os list, without duplicates. It returns nil if a target is "any".
func systemsNode(targets []string) (*yaml.Node, error) {
	systems := list()
	seen := map[vapr.OS]bool{}
	for _, target := range targets {
		if strings.EqualFold(target, "any") {
			return nil, nil
		}
		limit, err := parseTarget(target)
		if err != nil {
			return nil, err
		}
		if !seen[limit] {
			seen[limit] = true
			systems.Content = append(systems.Content, mapping(
				field{"type", text(limit.Type)},
				field{"version", text(limit.Version)},
				field{"arch", text(limit.Arch)},
			))
		}
	}
	return systems, nil
}

func copySystems(limits []*yaml.Node) *yaml.Node {
	systems := list()
	for _, limit := range limits {
		if limit.Kind == yaml.ScalarNode {
			systems.Content = append(systems.Content, plainCopy(limit))
		} else {
			systems.Content = append(systems.Content, mapping(
				field{"type", plainCopy(get(limit, "type"))},
				field{"version", plainCopy(get(limit, "version"))},
				field{"arch", plainCopy(get(limit, "arch"))},
			))
		}
	}
	return systems
}

func namesPackage(location string) bool {
	path, _, _ := strings.Cut(location, "?")
	return strings.EqualFold(filepath.Ext(path), ".appv")
}

func packageURL(location, file string) string {
	switch {
	case namesPackage(location):
		return location
	case strings.HasPrefix(location, `\\`):
		return strings.TrimRight(location, `\`) + `\` + file
	}
	folder, query, hasQuery := strings.Cut(location, "?")
	if hasQuery {
		query = "?" + query
	}
	return strings.TrimRight(folder, "/") + "/" + url.PathEscape(file) + query
}
