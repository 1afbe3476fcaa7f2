package ingest

import (
	"bufio"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

// The workspace is held here, as sync.Pool drops things at random under the race detector.
// The test is not parallel, as allocations are counted for the whole process.
func TestAWarmRequestAllocatesNothing(t *testing.T) {
	const apps = `version: 1
omaha:
  - {id: "{4AA2CF57-B91E-4523-849C-9736C1685BB4}", releases: &releases [{version: 99999, min_os: 0, channels: ["*"], ` + payload + `}]}
  - {id: "{e96281a6-d1af-4bde-9a0a-97b76e56dc57}", releases: *releases}
  - {id: com.example.Acme, releases: *releases}
  - {id: mgdibkfmmfaanbobdnemhfiaibmofkgp, cohorts: [{id: a, percent: 50}, {id: b}], releases: [{version: 99, rollout: 50, ` + payload + `}]}
`
	names, _ := filepath.Glob("../testdata/omaha/0*")
	names = append(names, "../testdata/omaha/10-chromeos-check.xml", "../testdata/omaha/11-flatcar-check.xml",
		"../testdata/omaha/14-keystone-v2-check.xml")
	for _, offers := range []func(*Config){func(*Config) {}, withCatalog(t, apps)} {
		s := openAlone(t, offers)
		for _, name := range names {
			body, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			var (
				ctx    fasthttp.RequestCtx
				work   workspace
				batch  spool.Batch
				stream strings.Reader
			)
			headers := head("POST", omahaPath+"?cup2hreq=0",
				append([]string{"User-Agent: Google Update", "Cookie: c=1"}, advisoryHeaders...)...)
			if err := ctx.Request.Header.Read(bufio.NewReader(strings.NewReader(headers))); err != nil {
				t.Fatal(err)
			}
			ctx.Request.SetBodyStream(&stream, len(body))
			text := string(body)
			allocations := testing.AllocsPerRun(100, func() {
				stream.Reset(text)
				if _, refused := s.readOmaha(&ctx, &work, &batch, new(proof)); refused != nil ||
					s.endpointOf(ctx.Path()) != omahaEndpoint {
					t.Fatalf("%s: %v", name, refused)
				}
				work.body.reset()
				batch.Reset()
			})
			if allocations > 0 {
				t.Errorf("%s: %v allocations for each request", name, allocations)
			}
		}
	}
}
