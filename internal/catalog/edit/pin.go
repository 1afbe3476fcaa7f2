package edit

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/appv"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
)

// pinner pins configuration files: it writes an id, the content's hash and a timestamp for each into the catalog.
type pinner struct {
	d      *document
	dir    string
	now    time.Time
	access *yaml.Node // for a new user configuration
	// justAdded holds the ids of the packages that this change gave a new version.
	// That version gets a configuration file even if an older version has the same file.
	justAdded map[string]bool
}

// pin adds the configuration file at path, or gives it a new id if it has changed. It returns what it did.
func (p *pinner) pin(path string) (string, error) {
	content, err := new(yamlfile.Files).Read(path)
	if err != nil {
		return "", err
	}
	file, err := appv.ParseConfigFile(content)
	if err != nil {
		return "", err
	}
	versions := versionsOf(p.d, file.PackageID)
	uses := p.uses(file, path)
	switch {
	case len(versions) == 0:
		return "", fmt.Errorf("the catalog has no package %s: add its .appv file first", file.PackageID)
	case p.access != nil && !file.ForUser:
		return "", errors.New("a deployment configuration goes to all who get its package: " +
			"leave out --user, --machine and --group")
	case p.access != nil && len(uses) > 0:
		return "", fmt.Errorf("it is already on line %d: change its access list there", uses[0].Line)
	}
	// The id is above every other in the catalog, so it is above any that a client has for this package.
	id := p.highestID() + 1
	if id > math.MaxUint16 {
		return "", errors.New("the catalog has used up its configuration ids, which end at 65535")
	}
	pin := []field{
		{"id", number(id)}, {"sha256", text(file.SHA256)}, {"timestamp", text(p.now.UTC().Format(time.RFC3339))},
	}

	note := fmt.Sprintf("%q is in the catalog as it is.", path)
	access := p.access
	for i, use := range uses {
		access = plainCopy(get(use, "access"))
		if strings.EqualFold(value(use, "sha256"), file.SHA256) && value(use, "id") != "" &&
			value(use, "timestamp") != "" {
			continue
		}
		note = fmt.Sprintf("%q now has id %d.", path, id)
		if err := p.setAll(pin, func() *yaml.Node { return p.uses(file, path)[i] }); err != nil {
			return "", err
		}
	}
	if len(uses) > 0 && !p.justAdded[file.PackageID] {
		return note, nil
	}
	newest := versions[len(versions)-1]
	note = fmt.Sprintf("Added %q to %q, with id %d.", path, value(newest, "name"), id)
	return note, p.add(file, path, pin, access)
}

// add gives the file to the newest version of its package.
func (p *pinner) add(file appv.ConfigFile, path string, pin []field, access *yaml.Node) error {
	relative, err := p.relative(path)
	if err != nil {
		return err
	}
	pin = append([]field{{"file", text(relative)}}, pin...)
	newest := func() *yaml.Node {
		versions := versionsOf(p.d, file.PackageID)
		return versions[len(versions)-1]
	}
	switch {
	case file.ForUser:
		return p.d.appendItem(newest(), []string{"user_configs"}, mapping(append(pin, field{"access", access})...))
	case len(configsOf(newest(), false)) == 0:
		return p.d.set(newest(), "deployment_config", mapping(pin...))
	}
	return p.setAll(pin, func() *yaml.Node { return get(newest(), "deployment_config") })
}

// setAll finds its target again for each field, as every change makes a new tree.
func (p *pinner) setAll(fields []field, target func() *yaml.Node) error {
	for _, f := range fields {
		if err := p.d.set(target(), f.key, f.value); err != nil {
			return err
		}
	}
	return nil
}

func (p *pinner) relative(path string) (string, error) {
	dir, dirErr := filepath.Abs(p.dir)
	path, pathErr := filepath.Abs(path)
	relative, err := filepath.Rel(dir, path)
	return relative, errors.Join(dirErr, pathErr, err)
}

func configsOf(pack *yaml.Node, forUser bool) []*yaml.Node {
	if forUser {
		return items(pack, "user_configs")
	}
	return items(pack, "deployment_config")
}

// uses returns the entries that name the file at path.
func (p *pinner) uses(file appv.ConfigFile, path string) (uses []*yaml.Node) {
	given, _ := os.Stat(path) // It was just read, and nil is the same as no file.
	for _, pack := range versionsOf(p.d, file.PackageID) {
		for _, config := range configsOf(pack, file.ForUser) {
			named := appv.ConfigPath(value(config, "file"))
			if !filepath.IsAbs(named) {
				named = filepath.Join(p.dir, named)
			}
			if info, err := os.Stat(named); err == nil && os.SameFile(info, given) {
				uses = append(uses, config)
			}
		}
	}
	return uses
}

func (p *pinner) highestID() (highest int64) {
	digits := strings.NewReplacer("_", "", ",", "")
	for _, pack := range items(p.d.root, "appv", "packages") {
		for _, config := range append(configsOf(pack, false), configsOf(pack, true)...) {
			if id, err := strconv.ParseInt(digits.Replace(value(config, "id")), 10, 32); err == nil {
				highest = max(highest, id)
			}
		}
	}
	return highest
}
