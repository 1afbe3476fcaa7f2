package updates

import (
	"regexp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// readData reads what the app replies to <data> requests: install data by index, and a pattern for untrusted data.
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
	// The pattern is compiled alone first, so that an error quotes what its author wrote.
	_, err := regexp.Compile(untrusted.Text())
	if err == nil {
		a.untrusted, err = regexp.Compile(`^(?s:` + untrusted.Text() + `)$`)
	}
	if err != nil {
		untrusted.Failf("untrusted_data is not a regular expression: %v", err)
	}
}

// replyToData replies to one <data> request. It never echoes untrusted data.
func (a *app) replyToData(asked *omaha.Data) omaha.Reply {
	reply := omaha.Reply{
		Action: omaha.ActionData,
		Status: omaha.StatusOK,
		Data:   omaha.Data{Name: asked.Name, Index: asked.Index},
	}
	switch asked.Name {
	case "untrusted":
		if a.untrusted != nil && !a.untrusted.MatchString(asked.Text) {
			reply.Status = omaha.StatusInvalidArgs
		}
	case "install":
		text, found := a.installData[strings.ToLower(asked.Index)]
		reply.Data.Text = text
		if !found {
			reply.Status = notFoundStatus(asked.Index)
		}
	default:
		reply.Status = notFoundStatus(asked.Name)
	}
	return reply
}

// notFoundStatus returns the status for an unknown name or index. A well-formed one has only letters and digits.
func notFoundStatus(name string) string {
	if name == "" || strings.ContainsFunc(name, isNotAlphanumeric) {
		return omaha.StatusInvalidArgs
	}
	return omaha.StatusNoData
}

func isNotAlphanumeric(r rune) bool {
	isDigit := '0' <= r && r <= '9'
	isLetter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
	return !isDigit && !isLetter
}
