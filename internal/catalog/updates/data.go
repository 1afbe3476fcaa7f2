package updates

import (
	"regexp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func (a *app) readData(install, untrusted yamlfile.Node) {
	a.installData = map[string]string{}
	for _, entry := range install.Entries() {
		index := strings.ToLower(entry.Name())
		if _, twice := a.installData[index]; twice {
			entry.Failf("the index %.80q is in install_data twice", entry.Name())
		}
		a.installData[index] = entry.Verbatim()
	}
	if !untrusted.Present() {
		return
	}
	_, err := regexp.Compile(untrusted.Text())
	if err == nil {
		a.untrusted, err = regexp.Compile(`^(?s:` + untrusted.Text() + `)$`)
	}
	if err != nil {
		untrusted.Failf("untrusted_data is not a regular expression: %v", err)
	}
}

// answerData never repeats untrusted data.
func (a *app) answerData(asked *omaha.Data) omaha.Reply {
	reply := omaha.Reply{Action: omaha.ActionData, Status: omaha.StatusOK, Data: omaha.Data{Name: asked.Name, Index: asked.Index}}
	switch asked.Name {
	case "untrusted":
		if a.untrusted != nil && !a.untrusted.MatchString(asked.Text) {
			reply.Status = omaha.StatusInvalidArgs
		}
	case "install":
		var found bool
		if reply.Data.Text, found = a.installData[strings.ToLower(asked.Index)]; !found {
			reply.Status = notFound(asked.Index)
		}
	default:
		reply.Status = notFound(asked.Name)
	}
	return reply
}

func notFound(name string) string {
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z') }) {
		return omaha.StatusInvalidArgs
	}
	return omaha.StatusNoData
}
