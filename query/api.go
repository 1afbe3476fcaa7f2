package query

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const queryTimeout = 30 * time.Second

// parameterError is the caller's to mend.
type parameterError struct{ error }

// endpoint writes its answer, or returns an error before it has written anything.
type endpoint func(ctx context.Context, w http.ResponseWriter, params url.Values) error

func (s *Server) routeAPI(mux *http.ServeMux) {
	route := func(path string, serve endpoint) {
		duration := s.duration.MustCurryWith(prometheus.Labels{"route": path})
		mux.Handle("GET "+path, promhttp.InstrumentHandlerDuration(duration, s.adapt(serve)))
	}
	route("/api/v1/status", s.serveStatus)
	route("/api/v1/omaha/users", s.serveCounts(counts.Users))
	route("/api/v1/omaha/events", s.serveCounts(counts.Events))
	route("/api/v1/appv/usage", s.serveCounts(counts.Usage))
	route("/api/v1/refusals", s.serveRefusals)
}

// adapt is the one place where an error becomes a status.
func (s *Server) adapt(serve endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
		defer cancel()
		params, err := url.ParseQuery(r.URL.RawQuery)
		if err != nil {
			err = parameterError{fmt.Errorf("the query string cannot be read: %w", err)}
		} else {
			err = serve(ctx, w, params)
		}
		switch {
		case err == nil || r.Context().Err() != nil:
		case errors.As(err, new(parameterError)) || errors.Is(err, counts.ErrTooManyRows):
			writeError(w, http.StatusBadRequest, err.Error())
		case ctx.Err() != nil:
			writeError(w, http.StatusGatewayTimeout, fmt.Sprintf("the query took over %s", queryTimeout))
		default:
			s.throttledLog.Error().Err(err).Str("route", r.URL.Path).Msg("cannot answer a query")
			writeError(w, http.StatusServiceUnavailable, "ClickHouse did not answer: "+err.Error())
		}
	}
}

func (s *Server) serveCounts(subject *counts.Subject) endpoint {
	return func(ctx context.Context, w http.ResponseWriter, params url.Values) error {
		write := writeCountsJSON
		switch format := strings.Join(params["format"], ","); strings.ToLower(format) {
		case "", "json":
		case "csv":
			write = writeCountsCSV
		default:
			return parameterError{fmt.Errorf(`parameter "format": %q is neither json nor csv`, format)}
		}
		params.Del("format")
		request, err := counts.ParseRequest(subject, params, day.Of(s.cfg.Now(), s.cfg.Database.Zone))
		if err != nil {
			return parameterError{err}
		}
		if err := s.await(ctx); err != nil {
			return err
		}
		answer, err := counts.Ask(ctx, s.conn, request)
		if err != nil {
			return err
		}
		write(w, request, answer)
		return nil
	}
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
