package testrig

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// StrictAccess is what the configuration that comes with a ClickHouse server demands.
const StrictAccess = `<access_control_improvements>
	<select_from_system_db_requires_grant>true</select_from_system_db_requires_grant>
	<table_engines_require_grant>true</table_engines_require_grant>
</access_control_improvements>`

// DocumentedUsers is for [Layout.Users]. It makes the users writer and viewer, with the grants of the first few
// blocks of SQL in the manual, which is the path of docs/deployment.md.
func DocumentedUsers(t testing.TB, manual string, blocks int) func(password string) string {
	t.Helper()
	page, err := os.ReadFile(manual)
	require(t, err)
	statement := regexp.MustCompile(`(?m)^(GRANT .*) TO (\w+);`)
	grants := map[string][]string{}
	for _, block := range regexp.MustCompile("(?s)```sql\nGRANT .*?```").FindAllString(string(page), blocks) {
		for _, match := range statement.FindAllStringSubmatch(block, -1) {
			user := match[2]
			grants[user] = append(grants[user], match[1])
		}
	}
	return func(password string) string {
		return User("writer", password, "default", grants["writer"]...) +
			User("viewer", password, "reader", grants["viewer"]...)
	}
}

// User returns the XML of a ClickHouse user. The profile is default, reader or strict.
func User(name, password, profile string, grants ...string) string {
	return "<" + name + "><password>" + password + "</password><networks><ip>127.0.0.1</ip></networks>" +
		"<profile>" + profile + "</profile>" +
		"<grants><query>" + strings.Join(grants, "</query><query>") + "</query></grants></" + name + ">"
}
