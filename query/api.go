package query

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

const apiPrefix = "/api/v1/"

// answer can be written as JSON or as CSV.
type answer struct {
	json func() any
	// covered is nil for an answer that is about no range of days.
	covered *insight.Range
	header  []cell
	length  int
	row     func(i int) []cell
}

// source returns what answers the questions of one HTTP request, for a page as for the API.
// It fails if ClickHouse has not been reached yet; insight.Explain takes that error too.
func (s *Server) source(ctx context.Context) (*insight.Source, error) {
	if err := s.await(ctx); err != nil {
		return nil, err
	}
	return s.lazySource(), nil
}

// lazySource waits for ClickHouse only when it needs it, so that a bad parameter is named even while that is away.
func (s *Server) lazySource() *insight.Source {
	return &insight.Source{
		Reader: counts.NewReader(s.connection), Zone: s.cfg.Database.Zone, Now: s.cfg.Now(),
		AppName: s.cfg.AppName, PseudonymKey: s.cfg.PseudonymKey, Status: s.status, Sharded: s.cfg.Database.Cluster != "",
	}
}

func (s *Server) connection(ctx context.Context) (driver.Conn, error) {
	if err := s.await(ctx); err != nil {
		return nil, err
	}
	return s.conn, nil
}

func (s *Server) routeAPI(mux *http.ServeMux) {
	for name, ask := range endpoints {
		duration := s.duration.MustCurryWith(prometheus.Labels{"route": apiPrefix + name})
		mux.Handle("GET "+apiPrefix+name, promhttp.InstrumentHandlerDuration(duration, s.adapt(name, ask)))
	}
	mux.HandleFunc("GET "+apiPrefix+"openapi.yaml", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/yaml")
		_, _ = w.Write(description)
	})
}

func (s *Server) adapt(name string, ask endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), counts.Timeout)
		defer cancel()
		params, err := url.ParseQuery(r.URL.RawQuery)
		if err != nil {
			writeError(w, http.StatusBadRequest, "the query string cannot be read: "+err.Error())
			return
		}
		if err = s.serve(ctx, w, name, ask, params); err == nil || r.Context().Err() != nil {
			return
		}
		status, message := insight.Explain(err)
		if status == http.StatusServiceUnavailable {
			s.throttledLog.Error().Err(err).Str("route", r.URL.Path).Msg("cannot answer a query")
		}
		writeError(w, status, message)
	}
}

// serve writes an answer, or returns an error before it has written anything.
func (s *Server) serve(ctx context.Context, w http.ResponseWriter, name string, ask endpoint, params url.Values) error {
	format := strings.ToLower(strings.Join(params["format"], ","))
	if format != "" && format != "json" && format != "csv" {
		return &counts.ParameterError{Name: "format", Err: fmt.Errorf("%q is neither json nor csv", format)}
	}
	params.Del("format")
	found, err := ask(s.lazySource(), ctx, params)
	if err != nil {
		return err
	}
	if format == "csv" {
		writeCSV(w, name, found)
	} else {
		writeJSON(w, http.StatusOK, found.json())
	}
	return nil
}

func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, struct {
		Error string `json:"error"`
	}{message})
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // It fails only when the caller has gone.
}
