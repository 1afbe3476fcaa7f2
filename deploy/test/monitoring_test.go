package deploytest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const (
	prometheusConfig = "deploy/prometheus/prometheus.yml"
	alertRules       = "deploy/prometheus/alerts.yml"
	alertTests       = "deploy/test/alerts_test.yml"
)

type alert struct {
	Alert, Expr string
	Annotations struct{ Summary, Runbook string }
}

func readAlerts(t *testing.T) []alert {
	var file struct{ Groups []struct{ Rules []alert } }
	noError(t, yaml.Unmarshal([]byte(read(t, alertRules)), &file))
	return file.Groups[0].Rules
}

func TestAlerts(t *testing.T) {
	t.Parallel()
	tool(t, "promtool", "check", "config", prometheusConfig)
	tool(t, "promtool", "test", "rules", alertTests)
	var names []string
	for _, a := range readAlerts(t) {
		if names = append(names, a.Alert); a.Annotations.Runbook != "docs/monitoring.md#"+strings.ToLower(a.Alert) {
			t.Errorf("%s links to %q", a.Alert, a.Annotations.Runbook)
		}
	}
	if entries := matches(`(?m)^### (Rollcall\w+)$`, read(t, "docs/monitoring.md")); !slices.Equal(entries, names) {
		t.Errorf("the runbook has %s, and the alerts are %s", entries, names)
	}
	if tested := matches(`(?m)^ +- alertname: (\w+)$`, read(t, alertTests)); !slices.Equal(slices.Compact(tested), names) {
		t.Errorf("the tests raise %s, and the alerts are %s", tested, names)
	}
}

// matches returns the words in each match's first group.
func matches(pattern, text string) (words []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		words = append(words, regexp.MustCompile(`\w+`).FindAllString(match[1], -1)...)
	}
	return words
}

// prometheus is the base URL of a real one.
type prometheus string

// startPrometheus runs the shipped configuration, on the given targets and in a hurry.
func startPrometheus(t *testing.T, targets map[string]string) prometheus {
	changes := []string{"15s", "1s", "[alerts.yml]", "[" + must(filepath.Abs(alertRules))(t) + "]"}
	for name, address := range targets {
		changes = append(changes, name, address)
	}
	config := strings.NewReplacer(changes...).Replace(read(t, prometheusConfig))
	address := fmt.Sprint("127.0.0.1:", must(engine.FreePort(t.Context()))(t))
	process := must(testrig.StartProcess(exec.Command(testrig.Tool(t, "prometheus"),
		"--config.file", writeFile(t, "prometheus.yml", config), "--storage.tsdb.path", t.TempDir(), "--web.listen-address", address)))(t)
	t.Cleanup(process.Kill)
	return prometheus("http://" + address)
}

// query returns the labels of each series in the answer.
func (p prometheus) query(expr string) (series []map[string]string, err error) {
	body, err := fetch(http.DefaultClient, string(p)+"/api/v1/query?query="+url.QueryEscape(expr), "")
	if err != nil {
		return nil, err
	}
	var answer struct {
		Data struct {
			Result []struct{ Metric map[string]string }
		}
	}
	err = json.Unmarshal([]byte(body), &answer)
	for _, result := range answer.Data.Result {
		series = append(series, result.Metric)
	}
	return series, err
}

func (p prometheus) await(t *testing.T, expr string) (series []map[string]string) {
	t.Helper()
	eventually(t, func() (err error) {
		if series, err = p.query(expr); err == nil && len(series) == 0 {
			return fmt.Errorf("%s gives nothing", expr)
		}
		return err
	})
	return series
}

// checkNames requires that expr parses, and that its metrics exist and have the labels that it and its caption use.
func (p prometheus) checkNames(t *testing.T, expr, caption string) {
	must(p.query(expr))(t)
	known := map[string]bool{"role": strings.Contains(expr, `"role"`)} // by label_replace
	for _, metric := range matches(`\b((?:rollcall|process)_\w+|up)\b`, expr) {
		series := must(p.query(metric))(t)
		if len(series) == 0 {
			t.Fatalf("no role exposes %s", metric)
		}
		for label := range series[0] {
			known[label] = true
		}
	}
	for _, label := range slices.Concat(matches(`\b(?:by|on) \((.*?)\)`, expr), matches(`(\w+)(?:=|=~|!=|!~)"`, expr),
		matches(`\{\{(\w+)\}\}`, caption), matches(`\$labels\.(\w+)`, caption)) {
		if !known[label] {
			t.Errorf("nothing in %s has the label %s", expr, label)
		}
	}
}

// checkMonitoring takes roles that have a catalog and a certificate, and have counted a ping and some updates.
func checkMonitoring(t *testing.T, targets map[string]string) {
	p := startPrometheus(t, targets)
	p.await(t, `count(count_over_time(rollcall_release_worse[1m]) > 1) and count(count_over_time(process_cpu_seconds_total[1m]) > 1) == 3`)
	for _, a := range readAlerts(t) {
		p.checkNames(t, a.Expr, a.Annotations.Summary)
	}
	// The certificate lasts a day, and nothing else is wrong.
	for _, series := range p.await(t, `ALERTS{alertname!~"RollcallRoleMissing|RollcallTargetDown|RollcallQueriesFailing"}`) {
		if series["alertname"] != "RollcallCertificateExpiring" {
			t.Errorf("an alert is on its way: %v", series)
		}
	}

	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr, LegendFormat string }
		}
	}
	noError(t, json.Unmarshal([]byte(read(t, "deploy/grafana/rollcall.json")), &dashboard))
	variables := strings.NewReplacer("$job", "rollcall", "$__rate_interval", "1m")
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			expr := variables.Replace(target.Expr)
			p.checkNames(t, expr, target.LegendFormat)
			p.await(t, expr)
		}
	}

	manual := read(t, "docs/monitoring.md")
	for _, series := range p.await(t, `count by (__name__) ({__name__=~"rollcall_.*", __name__!~".*_(bucket|sum)"})`) {
		if name := strings.TrimSuffix(series["__name__"], "_count"); !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name)
		}
	}
}
