package ingest

import (
	"strings"
	"testing"
)

func TestEveryRouteAnswersWithoutARedirect(t *testing.T) {
	r := startRig(t)
	want := outcomes{"warning no_cup_keys": 3} // Each Omaha path is asked once for a proof.
	for _, c := range []struct {
		path, body string
		post, get  int
	}{
		{"/service/update2", pingBody, 200, 405},
		{"/service/update2/json", pingBody, 200, 405},
		{"/v1/update", pingBody, 200, 405},
		{"/appv/report", reportBody, 200, 405},
		{"/AppV//x/../Report", reportBody, 200, 405},
		{"/", reportBody, 200, 503},
		{"/appv/publishing", reportBody, 404, 503},
		{"/healthz", pingBody, 404, 200},
		{"/readyz", pingBody, 404, 200},
		{"/service", pingBody, 404, 404},
	} {
		for _, end := range []string{"", "/", "/?cup2key=1:2"} {
			post, get := r.post(c.path+end, c.body), r.get(c.path+end)
			if post.status != c.post || get.status != c.get {
				t.Errorf("%s: POST gets %d and GET %d, want %d and %d", c.path+end, post.status, get.status, c.post,
					c.get)
			}
			want[map[int]string{200: "accepted", 404: "unknown_path"}[c.post]]++
		}
	}
	r.expect(r.exchange(head("PUT", reportPath, sized(len(reportBody))), reportBody), 405)
	r.expectPublished(want)
}

func TestBadBodiesAreToldWhyAndWhere(t *testing.T) {
	r := startRig(t)
	conn, want := r.dial(), outcomes{"accepted": 1}
	for _, c := range []struct{ path, body, reason, says string }{
		{omahaPath, "", "empty", "empty"},
		{reportPath, " \r\n", "empty", "empty"},
		{omahaPath, "<request protocol='3.0'>\n<app appid=a/>", "malformed", "line 2, column 12"},
		{reportPath, "<CLIENT_DATA Host='pc'>\n\n</PKG_LIST>", "malformed", "line 3"},
		{omahaPath, "<!DOCTYPE request>" + pingBody, "malformed", "line 1"},
		{omahaPath, reportBody, "malformed", "App-V"},
		{reportPath, pingBody, "malformed", "Omaha"},
		{omahaPath, `<request protocol="9.9"/>`, "unsupported_protocol", "9.9"},
		{omahaPath, "\x1f\x8bnot really", "malformed", "gzip"},
		{omahaPath, gzipped(pingBody)[:len(gzipped(pingBody))-1], "malformed", "gzip"},
	} {
		r.expect(conn.send(head("POST", c.path, sized(len(c.body))), c.body).reply(), 400, c.says)
		want[c.reason]++
	}
	r.expect(conn.send(head("POST", omahaPath, sized(len(pingBody))), pingBody).reply(), 200)

	r.expect(r.exchange(head("POST", omahaPath)), 400, "empty")
	r.expect(r.exchange(head("POST", omahaPath, "Content-Length: many")), 400, "HTTP")
	r.expect(r.exchange(head("POST", omahaPath, "X-Long: "+strings.Repeat("x", 8<<10))[:8<<10]), 431, "8 KiB")
	want["empty"]++
	want["bad_http"], want["too_large"] = 1, 1
	r.expectPublished(want)
}

func TestRefusalsKeepABoundedSampleWithNoSecrets(t *testing.T) {
	r := startRig(t)
	const broken = `<request protocol="3.0"><app appid="a"><updatecheck ttToken=SECRET/>`
	littleEndian := strings.Join(strings.Split(broken, ""), "\x00") + "\x00"
	bodies := []string{broken, "\xff\xfe" + littleEndian, "\x00" + littleEndian, gzipped(broken)}
	for _, body := range bodies {
		got := r.post(omahaPath+"?tttoken=SECRET", body, "X-Forwarded-For: 192.0.2.7")
		if got.status != 400 || strings.Contains(got.body, "SECRET") {
			t.Errorf("got %d %q", got.status, got.body)
		}
	}
	// fasthttp logs this one, with the client's address.
	bad := r.dial()
	r.expect(bad.send(head("POST", omahaPath, "tttoken SECRET")).reply(), 400)
	const flood = 300
	r.server.samples.SetLimit(0) // However slowly the flood comes.
	conn := r.dial().send(strings.Repeat(head("POST", omahaPath, sized(1))+"x", flood))
	for range flood {
		r.expect(conn.reply(), 400)
	}

	records := r.expectPublished(outcomes{"malformed": uint64(len(bodies) + flood), "bad_http": 1})
	stored, samples := r.log.String(), 0
	for i, rec := range records {
		sample := string(rec.Refusal.Sample)
		if i < len(bodies) && !strings.Contains(sample, `<app appid="a">`) {
			t.Errorf("sample %d is %q", i, sample)
		}
		samples += min(len(sample), 1)
		stored += strings.ReplaceAll(sample, "\x00", "") + rec.Refusal.Detail
	}
	for _, secret := range []string{"SECRET", "192.0.2.7", bad.LocalAddr().String()} {
		if strings.Contains(stored, secret) {
			t.Errorf("%s is stored or logged", secret)
		}
	}
	if samples > flood/2 {
		t.Errorf("%d samples are kept", samples)
	}
}
