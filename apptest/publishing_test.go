package apptest

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const windows10 = "/?ClientVersion=10.0.19041.1&ClientOS=WindowsClient_10.0_x64"

func publishingFile(t *testing.T, name string) string {
	return must(filepath.Abs(filepath.Join("..", "testdata", "appv", "publishing", name)))(t)
}

// domain is a KDC, a directory, and a Rollcall that trusts both.
type domain struct {
	kdc      *testrig.KDC
	slapd    *testrig.Slapd
	rollcall *testrig.Process
	port     string
}

func startDomain(t *testing.T) *domain {
	d := &domain{kdc: testrig.StartKDC(t, "alice", "bob", "PC01$", "stranger"), slapd: testrig.StartSlapd(t)}
	password := filepath.Join(t.TempDir(), "password")
	noError(t, os.WriteFile(password, []byte("\uFEFF"+testrig.Password("reader")+"\r\n"), 0o600))
	broker := testrig.Kafka(t)
	d.rollcall = start(t, "ingest",
		"--catalog", publishingFile(t, "catalog.yaml"), "--appv-keytab", d.kdc.Keytab,
		"--ldap-url", d.slapd.URL, "--ldap-ca", d.slapd.Certificate, "--ldap-base", testrig.DirectoryBase,
		"--ldap-bind-dn", testrig.DirectoryReader, "--ldap-password-file", password, "--ldap-cache", "1ns",
		"--ldap-timeout", "1m",
		"--appv-basic", "--appv-report-login", "--tls-cert", d.slapd.Certificate, "--tls-key", d.slapd.Key,
		"--metrics", "127.0.0.1:0",
		"--kafka", broker.Addr(), "--kafka-user", broker.User(), "--kafka-password", broker.Password(),
		"--log-level", "debug",
	)
	url := must(d.rollcall.URL(withTimeout(t), "ingest"))(t)
	d.port = url[strings.LastIndexByte(url, ':')+1:]
	return d
}

// curled is the last answer that curl got, and its account of the whole exchange.
type curled struct{ status, body, trace string }

func (d *domain) curl(t *testing.T, env []string, path string, args ...string) curled {
	t.Helper()
	host := testrig.ServiceHost + ":" + d.port
	cmd := exec.CommandContext(withTimeout(t), testrig.Tool(t, "curl"), slices.Concat([]string{
		"-q", "--silent", "--verbose", "--noproxy", "*", "--resolve", host + ":127.0.0.1",
		"--cacert", d.slapd.Certificate,
		"--write-out", "%{http_code}", "https://" + host + path,
	}, args)...)
	var trace strings.Builder
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &trace
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("curl: %v\n%s", err, &trace)
	}
	return curled{string(output[len(output)-3:]), string(output[:len(output)-3]), trace.String()}
}

func (d *domain) negotiate(t *testing.T, account, path string, args ...string) curled {
	t.Helper()
	return d.curl(t, d.kdc.Login(t, account), path, append(args, "--negotiate", "--user", ":")...)
}

func (c curled) refused(t *testing.T, status, why string) {
	t.Helper()
	if c.status != status || !strings.Contains(c.body, why) || strings.Contains(c.body, "<P") {
		t.Errorf("got %s %s, want %s and %q", c.status, c.body, status, why)
	}
}

func meetsSchema(t *testing.T, document string) (bool, string) {
	cmd := exec.CommandContext(withTimeout(t), testrig.Tool(t, "xmllint"), "--noout", "--nonet",
		"--schema", publishingFile(t, "publishing.xsd"), "-")
	cmd.Stdin = strings.NewReader(document)
	output, err := cmd.CombinedOutput()
	return err == nil, string(output)
}

// names returns the packages and groups of a 200 that meets the schema.
func (c curled) names(t *testing.T) string {
	t.Helper()
	if valid, why := meetsSchema(t, c.body); c.status != "200" || !valid {
		t.Fatalf("got %s %s\n%s\n%s", c.status, c.body, why, c.trace)
	}
	var list struct {
		Packages []struct {
			URL string `xml:"PackageUrl,attr"`
		} `xml:"Packages>Package"`
		Groups []struct {
			Name string `xml:",attr"`
		} `xml:"Groups>Group"`
	}
	noError(t, xml.Unmarshal([]byte(c.body), &list))
	var names []string
	for _, p := range list.Packages {
		names = append(names, regexp.MustCompile(`(\w+)\.appv`).FindStringSubmatch(p.URL)[1])
	}
	for _, group := range list.Groups {
		names = append(names, group.Name)
	}
	return strings.Join(names, ", ")
}

const alicesList = `LedgerPro, Viewer, Ledger & "friends"`

func TestPublishingInARealDomain(t *testing.T) {
	t.Parallel()
	d := startDomain(t)
	t.Run("Kerberos", d.testKerberos)
	t.Run("schema", d.testSchema)
	t.Run("configuration files", d.testConfigurationFiles)
	t.Run("Basic", d.testBasic)
	t.Run("reports", d.testReports)

	d.slapd.Kill()
	d.negotiate(t, "alice", windows10).refused(t, "503", "directory cannot be reached")
	d.curl(t, nil, windows10, "--user", "alice:"+testrig.Password("alice")).refused(t, "503",
		"directory cannot be reached")

	address := must(d.rollcall.Await(withTimeout(t), `"address":"([^"]+)".*serving metrics`))(t)[1]
	_, metrics := fetch(t, http.MethodGet, "http://"+address+"/metrics", nil)
	if want := `rollcall_ingest_publishing_answers_total{result="directory_error"} 2`; !strings.Contains(metrics, want) {
		t.Errorf("the metrics lack %s", want)
	}
	if log := d.rollcall.Output(); strings.Contains(log, testrig.Password("")) {
		t.Errorf("the log has a password:\n%s", log)
	}
}

func (d *domain) testKerberos(t *testing.T) {
	alice := d.negotiate(t, "alice", windows10)
	equal(t, "alice", alice.names(t), alicesList)
	equal(t, "bob", d.negotiate(t, "bob", windows10).names(t), "Sketch, Viewer")
	equal(t, "the machine", d.negotiate(t, "PC01$", windows10).names(t), "Runtime, Viewer")
	equal(t, "bob on x86", d.negotiate(t, "bob", strings.Replace(windows10, "x64", "x86", 1)).names(t), "Sketch")
	d.negotiate(t, "stranger", windows10).refused(t, "503", "no such account")

	token := regexp.MustCompile(`> (Authorization: Negotiate \S+)`).FindStringSubmatch(alice.trace)[1]
	d.curl(t, nil, windows10, "--header", token).refused(t, "401", "used before")
	nobody := d.curl(t, nil, windows10)
	nobody.refused(t, "401", "log in")
	challenges := regexp.MustCompile(`(?i)< WWW-Authenticate: \w+`).FindAllString(nobody.trace, -1)
	equal(t, "challenges", strings.ToLower(fmt.Sprint(challenges)),
		"[< www-authenticate: negotiate < www-authenticate: basic]")
}

func (d *domain) testSchema(t *testing.T) {
	good := d.negotiate(t, "alice", windows10).body
	for _, damage := range [][2]string{
		{`Protocol="2.0"`, `Protocol="3.0"`}, {` Conflict="true"`, ""}, {`VersionId="a1d4`, `VersionId="{a1d4`},
		{`Priority="10"`, `Priority="256"`}, {`<NoGroup><Package PackageId="4`, `<NoGroup><Package PackageId="9`},
	} {
		if valid, _ := meetsSchema(t, strings.Replace(good, damage[0], damage[1], 1)); valid {
			t.Errorf("the schema passes %q in place of %q in %s", damage[1], damage[0], good)
		}
	}
}

func (d *domain) testConfigurationFiles(t *testing.T) {
	paths := regexp.MustCompile(`Path="([^"]+)"`).FindAllStringSubmatch(d.negotiate(t, "alice", windows10).body, -1)
	for i, name := range []string{"LedgerPro_DeploymentConfig.xml", "Payroll_UserConfig.xml"} {
		for _, base := range []string{"", "/", "/appv/publishing", "/appv/publishing/"} {
			equal(t, base+paths[i][1], d.negotiate(t, "alice", base+paths[i][1]).body,
				string(sample(t, "appv/publishing/"+name)))
		}
		d.negotiate(t, "bob", paths[i][1]).refused(t, "404", "no such configuration")
		d.curl(t, nil, paths[i][1]).refused(t, "401", "log in")
	}
}

func (d *domain) testBasic(t *testing.T) {
	password := ":" + testrig.Password("alice")
	for _, user := range []string{"alice", `corp\ALICE`, "Alice@corp.example.com"} {
		equal(t, user, d.curl(t, nil, windows10, "--user", user+password).names(t), alicesList)
	}
	for login, why := range map[string]string{
		"alice:wrong": "is wrong", "alice:": "is wrong", "nobody:x": "is wrong", "al*" + password: "is wrong",
		`OTHER\alice` + password:              "only for an account of",
		"alice@corp.other.example" + password: "only for an account of",
	} {
		d.curl(t, nil, windows10, "--user", login).refused(t, "401", why)
	}
}

func (d *domain) testReports(t *testing.T) {
	report := []string{"--data-binary", "@../testdata/appv/02-rds-failures-group.xml", "--header", "Expect: 100-continue"}
	d.curl(t, nil, "/appv/report", report...).refused(t, "401", "log in")
	equal(t, "a machine's report of its users", d.negotiate(t, "PC01$", "/appv/report", report...).status, "200")
	equal(t, "a report after a challenge", d.negotiate(t, "bob", "/", append(report, "--basic")...).status, "200")
}

func TestLoginFlagsThatDoNotFit(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		"needs --ldap-url": {"--appv-basic"},
		"needs --tls-cert": {"--appv-basic", "--ldap-url", "ldaps://127.0.0.1"},
		"a way to log in":  {"--appv-report-login"},
		"not a keytab":     {"--appv-keytab", publishingFile(t, "catalog.yaml")},
	} {
		refusesInOneLine(t, want, "ingest", append(args, "--kafka", "127.0.0.1:1")...)
	}
}

func TestCatalogAddFromTheCommandLine(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	add := []string{"add", "--catalog", path, "--app", "{A}", "--release", "1.10", "--rollout", "0", "--channel", "beta,dev", publishingFile(t, "publishing.xsd")}
	refusesInOneLine(t, "needs --app, --release and --url", "catalog", add...)
	add = append(add, "--url", "https://dl.example.com/a,b/")
	if output, succeeded := run(t, "catalog", add...); !succeeded {
		t.Fatal(output)
	}
	want := "- version: \"1.10\"\n        channels: [\"beta\", \"dev\"]\n        rollout: 0\n        urls: [\"https://dl.example.com/a,b/\"]\n"
	if got := string(must(os.ReadFile(path))(t)); !strings.Contains(got, want) {
		t.Errorf("got:\n%s", got)
	}
	refusesInOneLine(t, "already on line 5", "catalog", add...)
}
