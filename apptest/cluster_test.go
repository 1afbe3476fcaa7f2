package apptest

import (
	"database/sql"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// compareWithShards stops a pipeline on one server, has two shards read its topic again, and expects the same answers.
func compareWithShards(t *testing.T, p *pipeline.Pipeline, now time.Time) {
	t.Helper()
	answers := askEverything(t, server{clients: p.Clients, api: p.API})
	noError(t, p.Stop())
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 2, Clusters: map[string][][]int{"two": {{0}, {1}}}})
	place := p.Config
	place.DSN, place.Cluster = servers.DSN("rollcall:"+servers.Password(), "rollcall", 0), "two"
	sharded := server{api: pipeline.StartForTest(t, place, now).API}
	sharded.settled(t)

	for route, want := range answers {
		status, got := fetch(t, http.MethodGet, string(sharded.api)+route, nil)
		if strings.Contains(route, "/pipeline/") && status == http.StatusOK && len(got) > len(want)/2 {
			continue // Sizes and delays are each one's own.
		}
		if got != want {
			t.Errorf("%s:\ntwo shards %.1500s\none server %.1500s", route, got, want)
		}
	}
	views := must(sql.Open("clickhouse", place.DSN+"_all"))(t)
	defer views.Close()
	conn := must(views.Conn(withTimeout(t)))(t)
	defer conn.Close()
	compareWithViews(t, sharded, conn)
}

// askEverything returns each route's answers to those of some parameters that it takes.
func askEverything(t *testing.T, s server) map[string]string {
	t.Helper()
	machine := rowsOf[struct{ App, Machine string }](t, s, "omaha/machines?app=e96281a6-d1af-4bde-9a0a-97b76e56dc57")[0]
	someone := s.rows(t, "appv/usage?by=user,package&"+wholeFleet)[0]
	answers := map[string]string{}
	for path, item := range description(t, s).Paths.Map() {
		for _, params := range []url.Values{
			{}, {"package": {someone.Package}}, {"user": {someone.User}},
			{"by": {"package,host"}, "limit": {"3"}}, {"by": {"app,version"}, "limit": {"3"}},
			{"by": {"arch,lang,platform"}}, {"window": {"7"}},
		} {
			route := "/api/v1" + path + "?" + requiredOf(item.Get, machine.App,
				machine.Machine).Encode() + "&" + params.Encode()
			if status, answer := fetch(t, http.MethodGet, string(s.api)+route, nil); status == http.StatusOK {
				answers[route] = answer
			} else if len(params) == 0 {
				t.Errorf("%s: %d %s", route, status, answer)
			}
		}
	}
	return answers
}

func TestEnginesSecretsNeverShow(t *testing.T) {
	t.Parallel()
	const secret = "hunter2"
	file := filepath.Join(t.TempDir(), "password")
	noError(t, os.WriteFile(file, []byte(secret+"\r\n"), 0o600))
	for want, args := range map[string][]string{
		"ROLLCALL_CLICKHOUSE_PASSWORD_FILE": {"processor", "--help"},
		"both set":                          {"processor", "--kafka-password-file", file},
		"pass one":                          {"verify", "--clickhouse-password-file", file},
		"no PEM certificate":                {"import", "-", "--kafka-ca", file},
		"go together":                       {"query", "--clickhouse-cert", file},
		"SCRAM-SHA-512":                     {"ingest", "--kafka-sasl", "gssapi"},
		"unexpected argument":               {"query", "clickhouse://me:" + secret + "@127.0.0.1:1"},
		"needs a value":                     {"query", "--clickhouse-password", "-" + secret},
	} {
		cmd := exec.Command(testrig.Binary(t), args...)
		cmd.Dir = t.TempDir()
		cmd.Env = []string{
			"ROLLCALL_KAFKA_USER=me", "ROLLCALL_KAFKA_PASSWORD=" + secret,
			"ROLLCALL_CLICKHOUSE=clickhouse://me:" + secret + "@127.0.0.1:1", "ROLLCALL_CLICKHOUSE_PASSWORD=" + secret,
		}
		output, err := cmd.CombinedOutput()
		if text := string(output); (err == nil) != slices.Contains(args, "--help") || !strings.Contains(text, want) || strings.Contains(text, secret) {
			t.Errorf("rollcall %v: want %q and no secret, got %v and:\n%s", args, want, err, text)
		}
	}
}
