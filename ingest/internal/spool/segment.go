package spool

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// segmentName is the format of a segment's file name: its first sequence number, its source, and the version of the
// file format. Names sort from oldest to newest.
const segmentName = "%016x-%016x.spool1"

// segment is one file. It holds the entries first..last, all from one source.
type segment struct {
	path        string
	source      uint64
	first, last uint64
	size        int64 // synced bytes
}

// loadSegments lists dir's segments, oldest first. Each one ends where the next begins,
// so only the newest has to be read.
func loadSegments(dir string) ([]segment, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var segments []segment
	for _, file := range files {
		if !strings.HasPrefix(filepath.Ext(file.Name()), ".spool") {
			continue
		}
		seg := segment{path: filepath.Join(dir, file.Name()), last: math.MaxUint64}
		_, err := fmt.Sscanf(file.Name(), segmentName, &seg.first, &seg.source)
		if err != nil || seg.first == 0 || file.Name() != fmt.Sprintf(segmentName, seg.first, seg.source) {
			return nil, fmt.Errorf("%s is not in a spool format that this release reads", seg.path)
		}
		info, err := file.Info()
		if err != nil {
			return nil, err
		}
		seg.size = info.Size()
		if n := len(segments); n > 0 {
			segments[n-1].last = seg.first - 1
		}
		segments = append(segments, seg)
	}
	if len(segments) == 0 {
		return nil, nil
	}
	newest := &segments[len(segments)-1]
	newest.last, err = lastSequence(*newest)
	if err != nil {
		return nil, err
	}
	if newest.last < newest.first { // It has no complete entry.
		return segments[:len(segments)-1], os.Remove(newest.path)
	}
	return segments, nil
}

// lastSequence returns the number of the last intact entry in seg, or seg.first-1 if there is none.
func lastSequence(seg segment) (uint64, error) {
	var scan scanner
	if err := scan.open(seg); err != nil {
		return 0, err
	}
	defer scan.close()
	// A killed process may have written frames without syncing them. They must be durable before Kafka gets them.
	if err := scan.file.Sync(); err != nil {
		return 0, err
	}
	for {
		_, err := scan.next(seg)
		if errors.Is(err, io.EOF) {
			return scan.sequence, nil
		}
		if err != nil {
			return 0, err
		}
	}
}
