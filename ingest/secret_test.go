package ingest

import (
	"fmt"
	"strings"
	"testing"
)

func TestWithoutASecretNebraskasPathTakesAnySuffix(t *testing.T) {
	r := startRig(t)
	for _, path := range []string{"/v1/update/s3cret", "/v1/updates3cret", "/v1/update/a/b/"} {
		r.expect(r.post(path, pingBody), 200, `<app appid="a"`)
	}
	r.expect(r.post("/service/update2/s3cret", pingBody), 404)
}

func TestASecretGuardsEveryWayToTheCatalog(t *testing.T) {
	r := startRig(t, withCatalog(t, extensionCatalog), func(cfg *Config) { cfg.OmahaSecret = "Hush-4711" })
	const check = `<request protocol="3.0"><app appid="ext" version="1"><updatecheck/></app></request>`
	want := outcomes{}
	for path, status := range map[string]int{
		"/v1/update/Hush-4711": 200, "/v1/update/Hush-4711/": 200, "/v1/updateHush-4711": 200,
		"/V1/Update/Hush%2D4711": 200, "/service/update2/Hush-4711": 200,
		"/service/update2/json/Hush-4711": 200, "/service/update2/crx/Hush-4711": 200,

		"/v1/update": 403, "/v1/update/": 403, "/v1/update/hush-4711": 403, "/v1/update/Hush-471": 403,
		"/v1/update/Hush-47110": 403, "/v1/update/Hush-4711/x": 403, "/v1/update/Hush-4711/..": 403,
		"/service/update2": 403, "/service/update2/json": 403, "/service/update2/crx": 403, "/": 403,
	} {
		for _, got := range []reply{r.post(path, check), r.get(path + extensionAt10)} {
			offered := strings.Contains(got.body, "dl.example.com")
			if got.status != status || offered != (status == 200) || strings.Contains(fmt.Sprint(got), "ush-471") {
				t.Errorf("%s: got %+v, want %d", path, got, status)
			}
			want[map[int]string{200: "accepted", 403: "wrong_secret"}[status]]++
		}
	}
	r.expect(r.post("/", reportBody), 200)
	r.expect(r.get("/healthz"), 200)
	r.expect(r.post("/v1/update/Hush-4711", "<request"), 400)
	r.expect(r.get("/v1/update/Hush-4711?x=%"), 400)
	r.expect(r.post("/v2/update/Hush-4711", check), 404)
	r.expect(r.exchange(head("POST", "/v1/update/Hush-4711", "Content-Length: many")), 400)
	want["accepted"]++
	want["malformed"] = 2
	want["unknown_path"] = 1
	want["bad_http"] = 1
	want["warning wrong_secret"] = want["wrong_secret"]

	if kept := fmt.Sprint(r.expectPublished(want), r.log.String()); strings.Contains(kept, "ush-471") {
		t.Errorf("the secret is stored or logged: %s", kept)
	}
}

func TestAWrongOrMissingSecretRaisesAWarning(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.OmahaSecret = "Hush-4711" })
	r.expect(r.post("/v1/update/Hush-4711", pingBody), 200)
	r.expect(r.post("/v1/update/Hush-4712", pingBody), 403)
	r.expect(r.post("/v1/update/", pingBody), 403)

	records := r.expectPublished(outcomes{"accepted": 1, "wrong_secret": 2, "warning wrong_secret": 2})
	for _, rec := range records {
		if rec.Refusal.GetWarning() && !strings.Contains(rec.Refusal.Detail, "--omaha-secret") {
			t.Errorf("the warning does not name the flag: %s", rec.Refusal.Detail)
		}
	}
	log := r.log.String()
	if !strings.Contains(log, `"level":"warn","reason":"wrong_secret"`) || !strings.Contains(log, "--omaha-secret") {
		t.Errorf("the log has no warning: %s", log)
	}
	if kept := fmt.Sprint(records, log); strings.Contains(kept, "Hush") {
		t.Errorf("the secret, or a guess at it, is stored or logged: %s", kept)
	}
}

func TestASecretMayBeWrittenAsNebraskaTakesIt(t *testing.T) {
	for secret, path := range map[string]string{
		"s3cret":   "/v1/updates3cret",
		"/s3cret":  "/v1/update/s3cret",
		"/s3cret/": "/v1/update/s3cret/",
		"a//b":     "/v1/update/a/b",
		"json2":    "/service/update2/json2",
	} {
		s := openAlone(t, func(cfg *Config) { cfg.OmahaSecret = secret })
		if s.endpointOf([]byte(path)) != omahaEndpoint {
			t.Errorf("the secret %q does not open %s", secret, path)
		}
	}
}

func TestRoutingAllocatesNothing(t *testing.T) {
	s := openAlone(t, func(cfg *Config) { cfg.OmahaSecret = "S3cret" })
	var work workspace
	path := []byte("/v1/update/S3cret")
	body := []byte(pingBody)
	allocations := testing.AllocsPerRun(100, func() {
		if s.endpointOf(path) != omahaEndpoint || !startsOmahaRequest(&work.scanner, body) {
			t.Fatal("the request is not taken for Omaha")
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each request", allocations)
	}
}
