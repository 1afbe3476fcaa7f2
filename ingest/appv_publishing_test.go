package ingest

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/etypeID"
	"github.com/jcmturner/gokrb5/v8/keytab"

	"github.com/rollcall-telemetry/rollcall/internal/auth/kerberos"
)

const openPackages = `version: 1
appv:
  packages:
    - name: LedgerPro
      id: "{3F6A1C52-8D0E-4B77-9A41-5C2E7B90D113}"
      version_id: a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51
      url: https://content.example.com/appv/LedgerPro.appv
      os: [{arch: x64}]
`

// kerberosOnly has a keytab for which nobody has a ticket.
func kerberosOnly(t *testing.T) func(*Config) {
	return func(cfg *Config) {
		keys, path := keytab.New(), filepath.Join(t.TempDir(), "keytab")
		err := keys.AddEntry("HTTP/test", "CORP", "password", time.Now(), 1, etypeID.AES128_CTS_HMAC_SHA1_96)
		data, _ := keys.Marshal()
		if err == nil && os.WriteFile(path, data, 0o600) == nil {
			cfg.AppV.Kerberos, err = kerberos.Open(path, time.Now)
		}
		if cfg.AppV.Kerberos == nil {
			t.Fatal("no keytab: ", err)
		}
	}
}

func TestGetPackageWithNoLogin(t *testing.T) {
	r := startRig(t, withCatalog(t, openPackages))
	for _, path := range []string{"/", "/appv/publishing", "/AppV/Publishing/"} {
		got := r.get(path + "?clientversion=5.1.0.0&ClientOS=WindowsClient_10.0_x64")
		r.expect(got, 200, `<Publishing Protocol="2.0"><Packages><Package PackageId="3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113"`)
		if got.header.Get("Content-Type") != "text/xml" || got.header.Get("Cache-Control") != "no-cache" {
			t.Errorf("%s has the headers %v", path, got.header)
		}
	}
	r.expect(r.get("/"), 200, `<Publishing Protocol="1.0"></Publishing>`)
	r.expect(r.get("/?ClientOS=Linux"), 400, "ClientOS")
	r.expect(r.get("/appv/config/none.xml"), 404, "no such configuration")
	r.expect(r.get("/appv/publishingx"), 404, "unknown path")
}

func TestPublishingNeverFailsWithAnEmptyList(t *testing.T) {
	t.Parallel()
	for want, text := range map[string]string{
		"no --catalog": "", "no appv section": "version: 1\n",
		"line 9 of the catalog depends on who asks": openPackages + "      access: {users: [alice]}\n",
	} {
		t.Run(want, func(t *testing.T) {
			r := startRig(t, func(cfg *Config) {
				if text != "" {
					withCatalog(t, text)(cfg)
				}
			})
			r.expect(r.get("/"), 503, want)
		})
	}
}

func TestABadCredentialGetsAChallengeAndNoList(t *testing.T) {
	// With no Directory, a password that was looked at would end the test.
	r := startRig(t, withCatalog(t, openPackages), kerberosOnly(t), func(cfg *Config) { cfg.AppV.Basic = true })
	encode := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	for credential, want := range map[string]string{
		"": "log in", "Bearer abcd": "log in", "Negotiate": "well-formed", "Negotiate !": "base64",
		"Negotiate " + encode(strings.Repeat("x", 48_000)): "well-formed", // the largest token that Windows sends
		"negotiate " + encode("NTLMSSP\x00\x01"):           "NTLM",
		"NTLM " + encode("NTLMSSP\x00\x01"):                "NTLM",
		"Basic " + encode("alice:secret"):                  "only over HTTPS",
	} {
		for _, path := range []string{"/?ClientOS=WindowsClient_10.0_x64", "/appv/config/none.xml"} {
			got := r.exchange(head("GET", path, "Authorization: "+credential))
			r.expect(got, 401, want)
			if !slices.Equal(got.header.Values("WWW-Authenticate"), []string{"Negotiate"}) ||
				strings.Contains(got.body, "LedgerPro") {
				t.Errorf("%.30s got %v and %s", credential, got.header, got.body)
			}
		}
	}
	r.expect(r.post(reportPath, reportBody), 200)
}

func TestAReportWithNoLoginIsRefusedAndCounted(t *testing.T) {
	r := startRig(t, kerberosOnly(t), func(cfg *Config) { cfg.AppV.Reports = true })
	// The answer reaches a client that sends all before it reads, and one that waits to be asked.
	got := r.post(reportPath, reportBody+strings.Repeat(" ", 8<<20))
	r.expect(got, 401, "log in")
	if got.header.Get("WWW-Authenticate") != "Negotiate" {
		t.Errorf("the headers are %v", got.header)
	}
	waiting := r.dial().send(head("POST", "/", sized(len(reportBody)), "Expect: 100-continue"))
	if got = waiting.reply(); got.status == 100 {
		got = waiting.send(reportBody).reply()
	}
	r.expect(got, 401, "log in")
	waiting.Close()
	r.expect(r.post(reportPath, reportBody, "Authorization: Negotiate AAAA"), 401, "well-formed")
	r.expect(r.post(omahaPath, pingBody), 200)
	r.expectPublished(outcomes{"login_required": 2, "login_failed": 1, "accepted": 1})
}
