package deploytest

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// container stands in for one: it runs the binary with a container's arguments and environment,
// and changes only its ports, its mount points and the names of other hosts.
type container struct {
	t      *testing.T
	args   []string
	env    map[string]string
	mounts map[string]string // from its paths to this machine's
	hosts  map[string]string // likewise, with ports
	ports  map[string]string

	*testrig.Process
}

// newContainer begins with the image's environment.
func newContainer(t *testing.T, args []string, hosts map[string]string) *container {
	return &container{t: t, args: args, env: readImage(t).env, hosts: hosts, mounts: map[string]string{}, ports: map[string]string{}}
}

// address is where one of its ports really is.
func (c *container) address(port any) string {
	key := fmt.Sprint(port)
	if c.ports[key] == "" {
		c.ports[key] = fmt.Sprint("127.0.0.1:", must(engine.FreePort(c.t.Context()))(c.t))
	}
	return c.ports[key]
}

var (
	listener = regexp.MustCompile(`^(?:0\.0\.0\.0)?:(\d+)$`)
	localURL = regexp.MustCompile(`^http://127\.0\.0\.1:(\d+)(/.*)$`)
)

func (c *container) localize(value string) string {
	if match := listener.FindStringSubmatch(value); match != nil {
		return c.address(match[1])
	}
	if match := localURL.FindStringSubmatch(value); match != nil {
		return "http://" + c.address(match[1]) + match[2]
	}
	if strings.HasPrefix(value, "/") {
		for inside, outside := range c.mounts {
			if rest, found := strings.CutPrefix(value+"/", inside+"/"); found {
				return strings.TrimSuffix(outside+"/"+rest, "/")
			}
		}
		c.t.Fatalf("%s: %s is on no volume", c.args, value)
	}
	for name, address := range c.hosts {
		if strings.Contains(value, name) {
			return strings.ReplaceAll(value, name, address)
		}
	}
	if regexp.MustCompile(`\w:\d{4}\b`).MatchString(value) {
		c.t.Fatalf("%s: %s names an unknown host", c.args, value)
	}
	return value
}

func (c *container) start() {
	t := c.t
	cmd := exec.Command(testrig.Binary(t), c.args...)
	cmd.Dir = t.TempDir()
	help := tool(t, cmd.Path, c.args[0], "--help")
	for name, value := range c.env {
		if !strings.Contains(help, "$"+name+")") {
			t.Errorf("%s has no variable %s", c.args[0], name)
		}
		if name != "ROLLCALL_DATA" || c.args[0] == "ingest" { // The others write nothing.
			value = c.localize(value)
		} else {
			value = cmd.Dir
		}
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	process := must(testrig.StartProcess(cmd))(t)
	c.Process = process
	t.Cleanup(func() {
		if err := process.Stop(); err != nil || t.Failed() {
			t.Errorf("%s ended with %v, and printed:\n%s", c.args, err, process.Output())
		}
		if written := must(os.ReadDir(cmd.Dir))(t); len(written) > 0 {
			t.Errorf("%s wrote %v outside its volumes", c.args, written)
		}
	})
}
