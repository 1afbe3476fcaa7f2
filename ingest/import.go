package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/capture"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/publish"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

const (
	importBatchBytes = 1 << 20
	importSpoolBytes = 64 << 20
	reportRoot       = "client_data"
)

// ImportConfig sets up an Importer. Every field is required.
type ImportConfig struct {
	Kafka kafka.Config
	Zone  *time.Location
	// Refused is told of each request or record that cannot be used. Line is 0 for a whole file.
	Refused func(line int, reason error)
	Log     zerolog.Logger
}

// ImportTotals counts what an Importer has read.
type ImportTotals struct {
	Omaha, Reports int // requests that were taken
	Refused        int // lines and files
	BadRecords     int // within reports that were taken
	TakenAsUTC     int // times that named no zone
	Future         int // times over a day ahead
	EmptyFiles     int
}

// Importer sends requests from files down the path of live ones. Its spool is only scratch:
// after an interruption the files are imported again, and the processor drops what it has.
type Importer struct {
	Totals ImportTotals

	cfg      ImportConfig
	dir      string
	spool    *spool.Spool
	stop     func()
	calendar calendar
	work     workspace
	scanner  xmlscan.Scanner
	headers  fasthttp.RequestHeader
	batch    spool.Batch
}

// OpenImporter fails at once if Kafka cannot be reached. Later on it waits.
func OpenImporter(ctx context.Context, cfg ImportConfig) (*Importer, error) {
	client, err := cfg.Kafka.Client()
	if err != nil {
		return nil, err
	}
	defer client.Close()
	if _, err := cfg.Kafka.Ensure(ctx, client); err != nil {
		return nil, fmt.Errorf("reach Kafka: %w", err)
	}
	im := &Importer{cfg: cfg, calendar: calendar{zone: cfg.Zone}}
	if im.dir, err = os.MkdirTemp("", "rollcall-import-"); err != nil {
		return nil, err
	}
	if im.spool, err = spool.Open(im.dir, importSpoolBytes); err != nil {
		return nil, errors.Join(err, os.RemoveAll(im.dir))
	}
	ctx, cancel := context.WithCancel(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		publish.New(im.dir, cfg.Kafka, cfg.Log, prometheus.NewRegistry()).Run(ctx, im.spool)
	}()
	im.stop = func() { cancel(); <-stopped }
	return im, nil
}

// Import reads one file. modified stands in for the time of receipt of a report that has none.
func (im *Importer) Import(ctx context.Context, file io.Reader, modified time.Time) error {
	var ids capture.Identities
	empty, tomorrow := true, time.Now().Add(24*time.Hour)
	for item := range capture.Read(file, MaxReportBytes) {
		err := item.Err
		empty = false
		if before := im.batch.Size(); err == nil {
			if err = im.encode(&item, &ids, modified); err != nil {
				im.batch.Truncate(before)
			}
			if err != nil && item.Line > 0 {
				err = fmt.Errorf("in the body: %w", err)
			}
		}
		if err != nil {
			im.Totals.Refused++
			im.cfg.Refused(item.Line, err)
		}
		if err == nil && item.NoZone {
			im.Totals.TakenAsUTC++
		}
		if err == nil && item.ReceivedAt.After(tomorrow) {
			im.Totals.Future++
		}
		if im.batch.Size() >= importBatchBytes {
			if err := im.spoolBatch(ctx); err != nil {
				return err
			}
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if empty {
		im.Totals.EmptyFiles++
	}
	return nil
}

func (im *Importer) encode(item *capture.Item, ids *capture.Identities, modified time.Time) error {
	work := &im.work
	work.omaha.Import = ids.Next(item)
	work.report.Import = work.omaha.Import
	switch root := im.rootName(item.Body); {
	case item.Line == 0 && isOmahaRoot(root):
		return errors.New("an Omaha request needs the time at which it came: put it in a JSON Lines capture")
	case item.Line == 0:
		return im.encodeReport(item, modified)
	case root == reportRoot:
		return im.encodeReport(item, item.ReceivedAt)
	case len(item.Body) > maxOmahaBody:
		return errors.New(tooLarge(maxOmahaBody).detail)
	}
	req, err := work.parser.Parse(item.Body)
	if err != nil {
		return err
	}
	// What the client was told at the time is not known.
	work.answer.Build(nil, req, &updates.Moment{DayStart: im.calendar.dayStart(item.ReceivedAt)})
	for i := range work.answer.Verdicts {
		work.answer.Verdicts[i].Reason = updates.Imported
	}
	im.headers.Reset()
	for _, header := range item.Headers {
		im.headers.Set(header.Name, header.Value)
	}
	readAdvisoryHeaders(&work.omaha.Headers, &im.headers)
	work.omaha.Encode(&im.batch, item.ReceivedAt, req, &work.answer)
	im.Totals.Omaha++
	return nil
}

// rootName tells the protocols apart, as a file has no route. The parser reports any error.
func (im *Importer) rootName(body []byte) string {
	defer im.scanner.Release()
	if im.scanner.ResetSeries(body, reportRoot); !im.scanner.Root() {
		return ""
	}
	return strings.Clone(im.scanner.Key())
}

func (im *Importer) encodeReport(item *capture.Item, received time.Time) error {
	im.work.report.OnBadRecord = func(line int, reason string) {
		if item.Line == 0 {
			im.cfg.Refused(line, errors.New(reason))
		} else {
			im.cfg.Refused(item.Line, fmt.Errorf("in the body: line %d: %s", line, reason))
		}
	}
	losses, err := im.work.report.Encode(&im.batch, received, item.Body)
	if err == nil {
		im.Totals.Reports++
		im.Totals.BadRecords += losses.BadRecords
	}
	return err
}

func (im *Importer) spoolBatch(ctx context.Context) error {
	defer im.batch.Reset()
	for {
		if err := im.spool.Append(&im.batch); !errors.Is(err, spool.ErrFull) {
			return err
		}
		if err := retry.Sleep(ctx, 10*time.Millisecond); err != nil {
			return err
		}
	}
}

// Flush returns once Kafka has all that was read.
func (im *Importer) Flush(ctx context.Context) error {
	var err error
	if im.batch.Size() > 0 {
		err = im.spoolBatch(ctx)
	}
	for err == nil && im.spool.Stats().Pending > 0 {
		err = retry.Sleep(ctx, 10*time.Millisecond)
	}
	return err
}

// Close drops what was not flushed.
func (im *Importer) Close() error {
	im.stop()
	return errors.Join(im.spool.Close(), os.RemoveAll(im.dir))
}
