package apptest

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// casesCatalog has the apps of the cases in testdata/omaha-cases.
const casesCatalog = "../testdata/omaha-cases/catalog.yaml"

// pipelineServer is a Rollcall that runs in the test's process. Its clock stands still unless the test moves it.
type pipelineServer struct {
	server
	pipeline *pipeline.Pipeline
}

// startPipeline runs the roles until the test ends, with their clock at sampleTime.
func startPipeline(t *testing.T, cfg pipeline.Config) *pipelineServer {
	t.Helper()
	s := &pipelineServer{}
	s.start(t, cfg, sampleTime)
	t.Cleanup(func() { noError(t, s.pipeline.Stop()) })
	return s
}

// startWithoutCatalog is startPipeline on new engines, with two partitions.
func startWithoutCatalog(t *testing.T) *pipelineServer {
	t.Helper()
	testrig.SkipIfShort(t, "waits for the pipeline, and queries it many times")
	return startPipeline(t, pipeline.TestConfig(t, 2))
}

// startWithCatalog is startPipeline on new engines, with one partition and a catalog file.
func startWithCatalog(t *testing.T, catalog string) *pipelineServer {
	t.Helper()
	cfg := pipeline.TestConfig(t, 1)
	cfg.Catalog = catalog
	return startPipeline(t, cfg)
}

func (s *pipelineServer) start(t *testing.T, cfg pipeline.Config, now time.Time) {
	t.Helper()
	s.pipeline = must(pipeline.Start(cfg, now))(t)
	s.server = server{clients: s.pipeline.Clients, api: s.pipeline.API}
}

// restart replaces every role, and goes on with another catalog a day later.
func (s *pipelineServer) restart(t *testing.T, catalog string) {
	t.Helper()
	s.settled(t)
	noError(t, s.pipeline.Stop())
	cfg := s.pipeline.Config
	cfg.Catalog = catalog
	s.start(t, cfg, sampleTime.AddDate(0, 0, 1))
}

// post sends Omaha requests at the clock's time.
func (s *pipelineServer) post(t *testing.T, bodies ...string) {
	t.Helper()
	for _, body := range bodies {
		s.send(t, "/v1/update/", []byte(body))
	}
}

// postAt sends an Omaha request at another time, and leaves the clock at sampleTime.
func (s *pipelineServer) postAt(t *testing.T, at time.Time, body string) {
	t.Helper()
	s.pipeline.SetClock(at)
	s.post(t, body)
	s.pipeline.SetClock(sampleTime)
}

// postCases sends the requests of the cases at the clock's time.
func (s *pipelineServer) postCases(t *testing.T, names ...string) {
	t.Helper()
	for _, name := range names {
		s.post(t, caseBodies(t, name)...)
	}
}

// replayCase sends each request of a case at its own time.
func (s *pipelineServer) replayCase(t *testing.T, name string) {
	t.Helper()
	for _, request := range readCase(t, name) {
		s.postAt(t, request.ReceivedAt, request.Body)
	}
}

// caseRequest is a line of a case's file.
type caseRequest struct {
	ReceivedAt time.Time `json:"received_at"`
	Body       string
}

// readCase reads testdata/omaha-cases/NAME.jsonl.
func readCase(t *testing.T, name string) []caseRequest {
	t.Helper()
	var requests []caseRequest
	for line := range bytes.Lines(sample(t, "omaha-cases/"+name+".jsonl")) {
		var request caseRequest
		noError(t, json.Unmarshal(line, &request))
		requests = append(requests, request)
	}
	return requests
}

func caseBodies(t *testing.T, name string) []string {
	t.Helper()
	var bodies []string
	for _, request := range readCase(t, name) {
		bodies = append(bodies, request.Body)
	}
	return bodies
}

// caseApp returns the id of a case's app, such as that of f03 for 3.
func caseApp(number int) string {
	return fmt.Sprintf("ca5e%04d-5b1e-4c7a-9d30-6f2e8a41b7c5", number)
}

// selectRows runs SQL on the server's database. It joins cells with bars, and rows with commas.
func (s *pipelineServer) selectRows(t *testing.T, query string) string {
	t.Helper()
	var rows []string
	noError(t, database.WithSession(withTimeout(t), database.Config{DSN: s.pipeline.DSN}, func(conn *sql.Conn) error {
		_, rows = selectAsText(t, conn, query)
		return nil
	}))
	return strings.Join(rows, ", ")
}
