package processor

import (
	"context"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	pausePoll   = 200 * time.Millisecond
	restorePoll = 2 * time.Second
)

// giveWay waits out a backup or a restore. After a restore, the worker must resume as a new owner would.
func (w *worker) giveWay(ctx context.Context) error {
	for {
		state, err := pause.Read(ctx, w.store.Conn)
		switch {
		case err != nil:
			return err
		case state.Torn():
			w.throttledLog.Warn().Msg("storing nothing until a restore has finished; if it was interrupted, run it again")
		case state.Restore || state.Backup && !w.unfinished():
			w.throttledLog.Info().Msg("pausing for a backup or a restore")
		case state.Epoch != w.epoch:
			w.epoch, w.index, w.intent = state.Epoch, nil, intent{}
			return errNewTerm
		default:
			return nil
		}
		if err := retry.Sleep(ctx, pausePoll); err != nil {
			return err
		}
	}
}

// leaveOnRestore wakes the workers of idle partitions, whose progress a restore may have taken back.
func (p *Processor) leaveOnRestore(ctx context.Context, leave func()) {
	if p.cfg.Database.Cluster != "" { // Only one server can be restored.
		return
	}
	for known := (*pause.State)(nil); ctx.Err() == nil; _ = retry.Sleep(ctx, restorePoll) {
		switch state, err := pause.Read(ctx, p.cluster.Shards[0].Nodes[0]); {
		case err != nil: // The workers report an outage.
		case known == nil:
			known = &state
		case !state.Torn() && state.Epoch != known.Epoch:
			leave()
		}
	}
}
