// Package npm downloads a package's tarball from an npm registry, without needing npm itself.
//
// A machine that reaches the public registry only through a mirror or a proxy usually says so in npm's settings.
// [Load] therefore reads them from where npm does. The first of these places that has a setting wins:
//
//  1. Environment variables whose names begin with npm_config_, in upper or lower case.
//  2. The .npmrc of the project that contains the working directory.
//  3. The user's ~/.npmrc, or the file that the setting "userconfig" names.
//  4. The global $PREFIX/etc/npmrc, or the file that the setting "globalconfig" names.
//
// Settings hold credentials, so no error of this package quotes more of one than a host or a file's path.
package npm

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// Config holds the npm settings that are in force.
type Config struct {
	settings    map[string]string
	environment map[string]string
}

// Load reads the settings that npm would use in workDir. environ has the form that [os.Environ] returns.
func Load(workDir string, environ []string) (*Config, error) {
	c := &Config{settings: map[string]string{}, environment: map[string]string{}}
	// In sorted order the lower-case spelling of a variable comes last, and so wins as it does in npm's scripts.
	for _, variable := range slices.Sorted(slices.Values(environ)) {
		name, value, _ := strings.Cut(variable, "=")
		c.environment[name] = value
		key, isSetting := settingOfVariable(name)
		if isSetting && value != "" {
			c.settings[key] = value
		}
	}
	if err := c.addFile(filepath.Join(projectRoot(workDir), ".npmrc")); err != nil {
		return nil, err
	}
	// Each file may say where the next one is.
	if err := c.addFile(c.userFile()); err != nil {
		return nil, err
	}
	if err := c.addFile(c.globalFile()); err != nil {
		return nil, err
	}
	return c, nil
}

// settingOfVariable turns a name like NPM_CONFIG_HTTPS_PROXY into https-proxy.
func settingOfVariable(name string) (key string, ok bool) {
	const prefix = "npm_config_"
	if len(name) <= len(prefix) || !strings.EqualFold(name[:len(prefix)], prefix) {
		return "", false
	}
	key = name[len(prefix):]
	if strings.HasPrefix(key, "//") { // A registry's credentials keep their spelling.
		return key, true
	}
	return strings.ToLower(key[:1] + strings.ReplaceAll(key[1:], "_", "-")), true
}

// projectRoot returns the nearest folder at or above workDir that has a package.json or node_modules, or else workDir.
func projectRoot(workDir string) string {
	for dir := workDir; ; dir = filepath.Dir(dir) {
		if exists(filepath.Join(dir, "package.json")) || exists(filepath.Join(dir, "node_modules")) {
			return dir
		}
		if dir == filepath.Dir(dir) {
			return workDir
		}
	}
}

func (c *Config) userFile() string {
	return cmp.Or(c.path("userconfig"), c.expandHome("~/.npmrc"))
}

// globalFile returns "" on a machine that has neither Node.js nor a prefix.
func (c *Config) globalFile() string {
	if file := c.path("globalconfig"); file != "" {
		return file
	}
	prefix := cmp.Or(c.path("prefix"), c.environment["PREFIX"], c.nodePrefix())
	if prefix == "" {
		return ""
	}
	return filepath.Join(prefix, "etc", "npmrc")
}

// nodePrefix returns the folder in which Node.js is installed, such as /usr/local for /usr/local/bin/node.
func (c *Config) nodePrefix() string {
	for _, dir := range filepath.SplitList(c.environment["PATH"]) {
		node, err := filepath.EvalSymlinks(filepath.Join(dir, "node"))
		if err == nil {
			return filepath.Dir(filepath.Dir(node))
		}
	}
	return ""
}

// addFile adds those settings of an npmrc file that are not set yet. The file need not exist.
func (c *Config) addFile(path string) error {
	text, err := textfile.Read(path)
	// A service may run in another user's folder, or have no home. npm carries on there too.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("read npm's settings in %s: %w", path, err)
	}
	for key, value := range parseNpmrc(string(text), c.environment) {
		if _, isSet := c.settings[key]; !isSet {
			c.settings[key] = value
		}
	}
	return nil
}

// get returns a setting, or "" if it is missing or switched off.
func (c *Config) get(key string) string {
	value := c.settings[key]
	if value == "null" || value == "false" {
		return ""
	}
	return value
}

// path returns a setting that names a file or a folder.
func (c *Config) path(key string) string {
	return c.expandHome(c.get(key))
}

func (c *Config) expandHome(path string) string {
	rest, inHome := strings.CutPrefix(path, "~/")
	if !inHome {
		return path
	}
	if c.environment["HOME"] == "" {
		return ""
	}
	return filepath.Join(c.environment["HOME"], rest)
}

// variable returns an environment variable that is customary in both lower and upper case.
func (c *Config) variable(name string) string {
	return cmp.Or(c.environment[name], c.environment[strings.ToUpper(name)])
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
