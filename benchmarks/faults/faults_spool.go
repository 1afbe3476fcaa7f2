//go:build linux

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// enoughRefusals is how many 503s show that an ingest is really full.
const enoughRefusals = 20

// awaitRequests returns just after some have been sent.
func (h *harness) awaitRequests(ctx context.Context, e *endpoint) error {
	if _, err := receive(ctx, "a request", e.sending); err != nil {
		return err
	}
	err := h.pause(ctx, 4*time.Millisecond)
	h.fault.note("requests in flight", e.inFlight.Load())
	return err
}

func (c *cluster) killDuringRequests(ctx context.Context, in *ingest) error {
	err := c.awaitRequests(ctx, in.endpoint)
	if err == nil {
		c.kill(in.process)
	}
	return err
}

func (c *cluster) killIngest(ctx context.Context) error {
	in := pick(c.random, c.ingests...)
	if err := c.killDuringRequests(ctx, in); err != nil {
		return err
	}
	return c.startIngest(in)
}

// tearTail leaves what a write that was cut short would.
func (c *cluster) tearTail(ctx context.Context) error {
	share := c.random.Float64()
	return c.corruptSpool(ctx, func(_ string, frame []byte) ([]byte, error) {
		return frame[:1+int(share*float64(len(frame)-1))], nil
	})
}

// damageTail leaves what lost pages would: a frame that fails its checksum, then zeros or noise.
// The cursor is never synced, so it goes too, and the whole segment is published again.
func (c *cluster) damageTail(ctx context.Context) error {
	noise := make([]byte, c.random.IntN(8<<10))
	if c.random.IntN(2) == 0 {
		for i := range noise {
			noise[i] = byte(c.random.Uint32())
		}
	}
	return c.corruptSpool(ctx, func(dir string, frame []byte) ([]byte, error) {
		c.fault.note("cursors lost", 1)
		return append(frame, noise...), os.Truncate(filepath.Join(dir, "released"), 0)
	})
}

// corruptSpool kills an ingest, and appends what tail returns to its newest segment. No acknowledged byte changes.
func (c *cluster) corruptSpool(ctx context.Context, tail func(dir string, frame []byte) ([]byte, error)) error {
	in := pick(c.random, c.ingests...)
	dir := filepath.Join(in.data, "spool")
	for range 5 { // It may be between two segments.
		if err := c.killDuringRequests(ctx, in); err != nil {
			return err
		}
		path, segment, err := newestSegment(dir)
		frame := nextFrame(segment)
		if frame != nil {
			frame, err = tail(dir, frame)
			if err == nil {
				c.fault.note("bytes appended", int64(len(frame)))
				err = os.WriteFile(path, append(segment, frame...), 0o600)
			}
		}
		if err := errors.Join(err, c.startIngest(in)); err != nil || frame != nil {
			return err
		}
		if err := awaitRise(ctx, "a 200", in.acknowledged.Load, 1); err != nil {
			return err
		}
	}
	return errors.New("the spool never has a frame on disk")
}

func newestSegment(dir string) (path string, content []byte, err error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.spool1"))
	if len(paths) == 0 {
		return "", nil, err
	}
	path = slices.Max(paths)
	content, err = os.ReadFile(path)
	return path, content, err
}

// nextFrame copies the last frame under the next sequence, so that only its checksum
// gives it away. If it were taken for real, a request would come twice.
func nextFrame(segment []byte) (frame []byte) {
	const (
		lengthAt   = 4
		sequenceAt = 8
		headerSize = 24
	)
	for len(segment) >= headerSize {
		size := headerSize + int(binary.LittleEndian.Uint32(segment[lengthAt:]))
		if size > len(segment) {
			break
		}
		frame = segment[:size]
		segment = segment[size:]
	}
	frame = slices.Clone(frame)
	if frame != nil {
		binary.LittleEndian.PutUint64(frame[sequenceAt:], binary.LittleEndian.Uint64(frame[sequenceAt:])+1)
	}
	return frame
}

// fillSpool restarts an ingest with a small --max-spool, and kills Kafka until the spool is full.
func (c *cluster) fillSpool(ctx context.Context) error {
	in := pick(c.random, c.ingests...)
	c.stop(in.process)
	if err := c.startIngest(in, "--max-spool", "16KiB"); err != nil {
		return err
	}
	if err := awaitRise(ctx, "a 200", in.acknowledged.Load, 1); err != nil {
		return err
	}
	before := in.refused.Load()
	err := errors.Join(c.kafka.kill(), awaitRise(ctx, "503s", in.refused.Load, enoughRefusals),
		c.kafka.restart(ctx))
	if err != nil {
		return err
	}
	if err := c.awaitRecovery(ctx, c.api, c.load, in.endpoint, before); err != nil {
		return err
	}
	c.stop(in.process)
	return c.startIngest(in)
}

// fillDisk keeps the disk full, as a failed write lets ingest free its published segment.
// Where no disk may be mounted, a limit on the size of files stands in.
func (c *cluster) fillDisk(ctx context.Context) error {
	in := pick(c.random, c.ingests...)
	fill := func() error { return limitFiles(in.PID(), 64) }
	free := func() error { return limitFiles(in.PID(), noLimit) }
	if in.disk != nil {
		fill = in.disk.fill
		free = in.disk.free
	}
	before := in.refused.Load()
	err := await(ctx, "503s", func(context.Context) (bool, error) {
		return in.refused.Load() >= before+enoughRefusals, fill()
	})
	if err := errors.Join(err, free()); err != nil {
		return err
	}
	return c.awaitRecovery(ctx, c.api, c.load, in.endpoint, before)
}

// awaitRecovery waits until the same process takes requests again. It also waits until its 503s
// are counted: with no room to write they are only in memory, and the next fault may be a kill.
func (h *harness) awaitRecovery(
	ctx context.Context, client api.Client, load *load, in *endpoint, refusedBefore int64,
) error {
	if err := awaitRise(ctx, "a 200 after the 503s", in.acknowledged.Load, 1); err != nil {
		return err
	}
	err := awaitStatus(ctx, client, "the 503s to be counted", func(s api.Status) bool {
		return s.Rejected >= load.refused()-load.uncounted
	})
	h.fault.note("503s", in.refused.Load()-refusedBefore)
	return err
}
