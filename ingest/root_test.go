package ingest

import (
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

func TestTheRootTakesBothProtocolsInAnyEncoding(t *testing.T) {
	r := startRig(t)
	conn := r.dial()
	var sent, wantReports int
	for text, answer := range map[string]string{
		`<?xml version="1.0"?><!-- <CLIENT_DATA> -->` + pingBody:      `<response protocol="3.0"`,
		`<o:gupdate xmlns:o="u"><o:app appid="a"/></o:gupdate>`:       `<gupdate `,
		` {"request":{"protocol":"3.1","app":[{"appid":"a"}]}}`:       `"protocol":"3.1"`,
		`<?xml version="1.0"?><!-- <request> -->` + "\n" + reportBody: "",
	} {
		bodies := xmltest.Encodings(text)
		bodies["gzip"] = []byte(gzipped(text))
		for encoding, body := range bodies {
			got := conn.send(head("POST", "/", sized(len(body))), string(body)).reply()
			if got.status != 200 || !strings.Contains(got.body, answer) || answer == "" && got.body != "" {
				t.Errorf("%s in %s: got %d %q", text, encoding, got.status, got.body)
			}
		}
		if sent += len(bodies); answer == "" {
			wantReports += len(bodies)
		}
	}
	r.expect(r.post("/", pingBody+strings.Repeat(" ", maxOmahaBody)), 413, "1 MiB")
	r.expect(r.post("/", `<request protocol="3.0"><app`), 400, "line 1")

	reports := 0
	for _, rec := range r.expectPublished(outcomes{"accepted": uint64(sent), "too_large": 1, "malformed": 1}) {
		if rec.Report != nil {
			reports++
		}
		if rec.Refusal != nil && rec.Refusal.Protocol != "omaha" {
			t.Errorf("a refusal is stored as %v", rec.Refusal)
		}
	}
	if reports != wantReports {
		t.Errorf("%d reports are stored, want %d", reports, wantReports)
	}
}

func TestOnTheRootOnlyReportsNeedALogin(t *testing.T) {
	r := startRig(t, kerberosOnly(t), func(cfg *Config) { cfg.AppV.Reports = true })
	if got := r.post("/", pingBody); got.status != 200 || got.header.Get("WWW-Authenticate") != "" {
		t.Errorf("an Omaha request gets %+v", got)
	}
	for _, body := range []string{reportBody, reportBody + strings.Repeat(" ", 2*smallBodyBytes)} {
		if got := r.post("/", body); got.status != 401 || got.header.Get("WWW-Authenticate") != "Negotiate" {
			t.Errorf("a report of %d bytes gets %+v", len(body), got)
		}
	}
	for _, rec := range r.expectPublished(outcomes{"accepted": 1, "login_required": 2}) {
		if sample := rec.GetRefusal().GetSample(); len(sample) > 0 {
			t.Errorf("a stranger's body is kept: %q", sample)
		}
	}
}
