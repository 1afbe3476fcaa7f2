package prototype

import (
	"context"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/google/uuid"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// These waits are those of a busy Rollcall.
const (
	syncPause = 4 * time.Millisecond
	linger    = 50 * time.Millisecond
)

type ingest struct {
	catalog    *updates.Section
	spool      *os.File
	workspaces sync.Pool
	wakeSyncer chan struct{}

	mu       sync.Mutex
	waiting  []entry
	onSynced chan struct{} // is closed once the waiting entries are on disk
	synced   []entry       // and not yet published
}

type workspace struct {
	parser            omaha.Parser
	answer            updates.Answer
	response, profile []byte
	entries           []entry
}

func newIngest(catalog *updates.Section, spool *os.File) *ingest {
	return &ingest{
		catalog:    catalog,
		spool:      spool,
		workspaces: sync.Pool{New: func() any { return new(workspace) }},
		wakeSyncer: make(chan struct{}, 1),
		onSynced:   make(chan struct{}),
	}
}

func (in *ingest) handle(ctx *fasthttp.RequestCtx) {
	work := in.workspaces.Get().(*workspace)
	req, err := work.parser.Parse(ctx.PostBody())
	if err != nil {
		ctx.Error(err.Error(), fasthttp.StatusBadRequest)
		return
	}
	at := updates.Moment{Now: ctx.Time(), DayStart: omaha.DayStart{ElapsedDays: int(day.Of(ctx.Time(), time.UTC))}}
	work.answer.Build(in.catalog, req, &at)
	work.response = work.answer.Response.Append(work.response[:0])
	ctx.SetContentType(req.Format.ContentType())
	ctx.SetBody(work.response)
	work.makeEntries(req, &at)

	in.mu.Lock()
	if len(in.waiting) == 0 {
		in.wakeSyncer <- struct{}{}
	}
	in.waiting = append(in.waiting, work.entries...)
	synced := in.onSynced
	in.mu.Unlock()
	in.workspaces.Put(work)
	<-synced
}

func (w *workspace) makeEntries(req *omaha.Request, at *updates.Moment) {
	today := int64(at.DayStart.ElapsedDays)
	session, _ := uuid.Parse(req.SessionID)
	w.entries = w.entries[:0]
	for i := range req.Apps {
		app := &req.Apps[i]
		w.profile = w.profile[:0]
		for _, text := range [...]string{
			app.ID, app.Version, app.AP, app.Track, app.Lang, app.Brand, app.Cohort, app.OEM,
			req.OS.Platform, req.OS.Version, req.OS.Arch, req.InstallSource, w.answer.Verdicts[i].Release,
		} {
			w.profile = append(w.profile, text...)
		}
		e := entry{
			profile:    xxhash.Sum64(w.profile),
			request:    hashOf(req.RequestID),
			client:     hashOf(app.MachineID) ^ hashOf(app.Ping.Freshness),
			session:    session,
			received:   uint32(at.Now.Unix()),
			installDay: uint16(app.InstallDate.Value),
			gap:        uint16(today - app.Ping.RollCallDate.Or(today-app.Ping.RollCallDays.Value)),
			activeGap:  uint16(today - app.Ping.ActiveDate.Or(today-app.Ping.ActiveDays.Value)),
		}
		w.entries = append(w.entries, e)
		for j := range app.Events {
			event := &app.Events[j]
			e.eventType = max(uint8(event.Type), 1)
			e.result = uint8(event.Result)
			e.errorCode = event.ErrorCode
			w.entries = append(w.entries, e)
		}
	}
	if len(w.entries) == 0 {
		w.entries = append(w.entries, entry{})
	}
	w.entries[0].first = true
}

// hashOf returns 0 for an empty id.
func hashOf(id string) uint64 {
	if id == "" {
		return 0
	}
	return xxhash.Sum64String(id)
}

// syncGroups writes and syncs the entries of all the requests that are waiting, again and again.
func (in *ingest) syncGroups(ctx context.Context) error {
	var group []entry
	for {
		select {
		case <-in.wakeSyncer:
		case <-ctx.Done():
			return nil
		}
		in.mu.Lock()
		group, in.waiting = in.waiting, group[:0]
		synced := in.onSynced
		in.onSynced = make(chan struct{})
		in.mu.Unlock()

		if _, err := in.spool.Write(asBytes(group)); err != nil {
			return err
		}
		if err := in.spool.Sync(); err != nil {
			return err
		}
		in.mu.Lock()
		in.synced = append(in.synced, group...)
		in.mu.Unlock()
		close(synced)
		time.Sleep(syncPause)
	}
}

// publish sends the synced entries to Kafka straight from memory.
func (in *ingest) publish(ctx context.Context, kafka *kgo.Client) error {
	const entriesPerRecord = 900 << 10 / entryBytes
	var round []entry
	for retry.Sleep(ctx, linger) == nil {
		in.mu.Lock()
		round, in.synced = in.synced, round[:0]
		in.mu.Unlock()
		for entries := range slices.Chunk(round, entriesPerRecord) {
			if err := kafka.ProduceSync(ctx, kgo.SliceRecord(asBytes(entries))).FirstErr(); err != nil {
				return err
			}
		}
	}
	return nil
}
