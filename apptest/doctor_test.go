package apptest

import (
	"database/sql"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// expectDoctor runs doctor, which must pass or fail as wanted, and print each of the texts.
func expectDoctor(t *testing.T, wantPass bool, flags []string, says ...string) string {
	t.Helper()
	output := expectCommand(t, wantPass, append([]string{"doctor", "--timeout", "1m"}, flags...), says...)
	t.Log(output)
	return output
}

func TestDoctorOnUp(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	data := t.TempDir()
	proxy := testrig.NewNginx(t)
	upFlags := []string{
		"--omaha-secret", secret, "--console-token", consoleToken, "--console-url", proxy.URL + basePath,
	}
	expectDoctor(t, false, []string{"--data", data}, "No `rollcall up` is running")
	up, s := startUp(t, data, upFlags...)
	proxy.Start(t, fmt.Sprintf(`
		location %s/ { proxy_pass %s; }
		location /elsewhere/ { proxy_pass %[2]s/; }
		location /clients/ { proxy_pass %s/; }
		location /moved/ { return 301 /clients/; }`, basePath, s.api, s.clients))
	with := func(flags ...string) []string { return append([]string{"--data", data}, flags...) }
	ask := func(route string) string {
		_, response := fetch(t, http.MethodGet, string(s.api)+"/api/v1/"+route, nil, bearer...)
		return response
	}

	expectDoctor(t, true, with(upFlags...), "Its links lead to this URL", "The API counts 4 users", "Nothing is left")
	live := with("--send-to", proxy.URL+"/clients", "--omaha-secret", secret)
	expectDoctor(t, false, live, "would become the first day of data")
	if status := ask("status"); !strings.Contains(status, `"stored":0,`) {
		t.Errorf("the real database has test requests: %s", status)
	}

	s.send(t, "/service/update2/"+secret,
		[]byte(`<request protocol="3.0"><app appid="real" version="1.0"><ping r="-1"/></app></request>`))
	testrig.Eventually(t, "the ping is stored", func() bool { return strings.Contains(ask("status"), `"stored":1,`) })
	numbers := func() (all string) {
		for _, route := range []string{"users", "apps", "checks", "events"} {
			all += ask("omaha/" + route + "?" + anyDay)
		}
		return all
	}
	before := numbers()
	output := expectDoctor(t, true, live, "Sent 4 Omaha requests and 6 repeats")
	equal(t, "the numbers after the test requests", numbers(), before)

	output += expectDoctor(t, false, with("--send-to", proxy.URL+"/moved", "--omaha-secret", secret,
		"--console-url", proxy.URL+"/elsewhere", "--day-zone", "Asia/Tokyo"),
		"a redirect", "Its links do not lead to this URL", "Pass --day-zone UTC", "found 3 problems")
	output += expectDoctor(t, false, with("--send-to", s.clients, "--omaha-secret", secret+"x",
		"--console-url", proxy.URL+"/nowhere"),
		"the same --omaha-secret", "Something other than the console", "found 2 problems")
	if strings.Contains(output, secret) || strings.Contains(output, consoleToken) {
		t.Error("a secret is in the report")
	}

	// The embedded engines start again after the scratch topic and database have come and gone.
	noError(t, up.Stop())
	_, s = startUp(t, data)
	status := s.settled(t)
	equal(t, "stored", status.Stored, 1+4)
	equal(t, "duplicates", status.Duplicates, 6)
}

func TestDoctorNamesEveryBadSetting(t *testing.T) {
	t.Parallel()
	missing := filepath.Join(t.TempDir(), "missing")
	file := writeFile(t, filepath.Join(t.TempDir(), "file"), nil)
	expectDoctor(t, false, []string{
		"--data", file, "--catalog", missing, "--cup-keys", missing, "--console-url", "no-scheme",
		"--oidc-allow-anyone", "--idle-timeout", "60s",
	}, "--cup-keys", "--console-url must be", "OIDC needs all of", "Set --idle-timeout", "cannot be written",
		"found 6 problems, and 1 warning")
	expectDoctor(t, false, []string{"--console", "0.0.0.0:0"}, "with no login")
}

func TestDoctorOnACluster(t *testing.T) {
	t.Parallel()
	brokers := testrig.ApacheKafkaSecure(t, 1)
	servers := testrig.ClickHouseServers(t, testrig.Layout{
		Engines:  2,
		Clusters: map[string][][]int{"two": {{0}, {1}}},
		Users:    testrig.DocumentedUsers(t, "../docs/deployment.md", 3),
		Server:   func(int) string { return testrig.StrictAccess },
	})
	flags := []string{
		"--kafka", brokers.SASL[0], "--kafka-ca", brokers.Certificates.CA,
		"--kafka-user", "guest", "--kafka-password", brokers.Password,
		"--clickhouse", servers.DSN("writer:"+servers.Password(), "rollcall", 0), "--clickhouse-cluster", "two",
	}
	ctx := withTimeout(t)
	allow := func(acls *kadm.ACLBuilder, pattern kadm.ACLPattern, operations ...kadm.ACLOperation) {
		acls.Allow("User:guest").AllowHosts().ResourcePatternType(pattern).Operations(operations...)
		must(brokers.Admin.CreateACLs(ctx, acls))(t)
	}

	// The user has no permissions yet, and then those of the manual.
	output := expectDoctor(t, false, flags, "may not see the topic", "may not join the group rollcall.processor",
		"may not use the group rollcall.layout", "may not create the scratch topic", "found 3 problems")
	must(brokers.Admin.CreateTopic(ctx, 3, 1, nil, "rollcall"))(t)
	allow(kadm.NewACLs().Topics("rollcall"), kadm.ACLPatternLiteral, kadm.OpRead, kadm.OpDescribeConfigs)
	allow(kadm.NewACLs().Groups("rollcall.processor", "rollcall.layout"), kadm.ACLPatternLiteral, kadm.OpRead)
	output += expectDoctor(t, false, append([]string{"--read-only"}, flags...), "may not both read and write")
	allow(kadm.NewACLs().Topics("rollcall"), kadm.ACLPatternLiteral, kadm.OpWrite)
	allow(kadm.NewACLs().Topics("rollcall.doctor-").Groups("rollcall.doctor-"), kadm.ACLPatternPrefixed, kadm.OpAll)
	output += expectDoctor(t, true, flags, "can log in to each other", "Kafka's clock agrees",
		"through all 3 partitions",
		"on "+servers.Addr(0), "on "+servers.Addr(1), "The API counts 12 users", "Nothing is left")
	if strings.Contains(output, brokers.Password) || strings.Contains(output, servers.Password()) {
		t.Error("a password is in the report")
	}

	testrig.Eventually(t, "only the real topic is left", func() bool {
		return strings.Join(must(brokers.Admin.ListTopics(ctx))(t).Names(), ",") == "rollcall"
	})
	equal(t, "groups", len(must(brokers.Admin.ListGroups(ctx))(t)), 0)
	for number := range servers.Engines {
		db := must(sql.Open("clickhouse", servers.DSN("rollcall:"+servers.Password(), "default", number)))(t)
		var databases int
		noError(t, db.QueryRowContext(ctx, `SELECT count() FROM system.databases WHERE name LIKE 'rollcall%'`).
			Scan(&databases))
		noError(t, db.Close())
		equal(t, "databases", databases, 0)
	}
}
