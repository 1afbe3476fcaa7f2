//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// rollupTimeout is far more than the rollup of a full history takes.
const rollupTimeout = time.Hour

// rolledUpRoutes read every table of the rollup, in each of the ways in which a query joins it with today's rows.
var rolledUpRoutes = []string{
	"omaha/apps?", "omaha/users?app=$machines", "omaha/users?app=$machines&window=30",
	"omaha/users?app=$machines&by=version,platform", "omaha/releases?app=$app",
	"omaha/releases?app=$app&version=$version", "omaha/errors?app=$app", "omaha/systems?app=$app",
}

// rollUp discards the history's rollup, and starts the server again, so that its own job builds a new one at once.
// The responses must be the same with it as without it. It returns the CPU time until the job is done.
func (t *trial) rollUp(ctx context.Context, e *candidate, h *history, profile string) (time.Duration, error) {
	var hasRollup uint8
	if err := h.conn.QueryRow(ctx, "EXISTS TABLE "+schema.RollupManifests.Name).Scan(&hasRollup); err != nil {
		return 0, err
	}
	var without [][]byte
	err := rollup.WhileChanging(ctx, h.conn.Exec, schema.OmahaMachineDays.Name, func() (err error) {
		without, err = h.rolledUpResponses(ctx)
		return err
	})
	if err := errors.Join(err, h.stop()); err != nil {
		return 0, err
	}
	if err := h.start(ctx, t, e, h.data, profile); err != nil || hasRollup == 0 {
		return 0, err
	}

	t.progress("waiting for the rollup of %d pings", h.pings)
	ctx, cancel := context.WithTimeout(ctx, rollupTimeout)
	defer cancel()
	outcome, err := h.process.Await(ctx, `the finished days are rolled up|.*cannot roll up.*`)
	if err != nil {
		return 0, err
	}
	if outcome[0] != "the finished days are rolled up" {
		return 0, errors.New(outcome[0])
	}
	used, err := h.cpu()
	if err != nil {
		return 0, err
	}
	with, err := h.rolledUpResponses(ctx)
	if err != nil {
		return 0, err
	}
	for i, route := range rolledUpRoutes {
		if !bytes.Equal(with[i], without[i]) {
			return 0, fmt.Errorf("the rollup changes the response to %s:\n%.1000s\nwas\n%.1000s",
				route, with[i], without[i])
		}
	}
	_, err = h.awaitQuiet(ctx)
	return used.total(), err
}

func (h *history) rolledUpResponses(ctx context.Context) ([][]byte, error) {
	values, err := h.commonest(ctx)
	if err != nil {
		return nil, err
	}
	var responses [][]byte
	for _, route := range rolledUpRoutes {
		status, body, err := h.console.Get(ctx, h.withRange(values.Replace(route), historyDays/2))
		if err != nil {
			return nil, err
		}
		if status != http.StatusOK || !someCount.Match(body) {
			return nil, fmt.Errorf("%s has no counts: status %d, %.300s", route, status, body)
		}
		responses = append(responses, body)
	}
	return responses, nil
}

// pretendBatch moves the stream on, as a server in use does all the time. Each query must then look for late rows.
func (h *history) pretendBatch(ctx context.Context) error {
	return h.conn.Exec(ctx, `INSERT INTO progress
		SELECT * REPLACE (next_offset + 1 AS next_offset, log_end + 1 AS log_end) FROM progress FINAL`)
}
