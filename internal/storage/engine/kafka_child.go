package engine

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	kafkaLogDir = "log"
	// KafkaSegmentBytes is small because disk is freed a segment at a time, and recovery reads the rest into memory.
	KafkaSegmentBytes = 4 << 20
	century           = 100 * 365 * 24 * time.Hour
)

// serveKafka runs the broker until ctx ends. kfake was written for tests, so the rest of this file works around the
// ways in which it would lose data across a crash.
func serveKafka(ctx context.Context, spec childSpec) error {
	if err := trimTornCommit(filepath.Join(kafkaLogDir, "groups.log")); err != nil {
		return err
	}
	cluster, err := openKafka(spec)
	if err != nil {
		return err
	}
	debug.FreeOSMemory() // recovery read the whole log
	<-ctx.Done()
	cluster.Close()
	return nil
}

func openKafka(spec childSpec) (*kfake.Cluster, error) {
	// Left alone, kfake would bring back the last run's password, group members
	// that are gone, and producer sequences from before the last crash.
	for _, name := range []string{"sasl.json", "session_state.json", "seq_windows.json"} {
		if err := os.Remove(filepath.Join(kafkaLogDir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	emptied, err := restoreEnds()
	if err != nil {
		return nil, err
	}
	cluster, err := kfake.NewCluster(
		kfake.Ports(spec.Port),
		kfake.DataDir(kafkaLogDir),
		kfake.SyncWrites(),
		kfake.EnableSASL(),
		kfake.Superuser("PLAIN", userName, spec.Password),
		kfake.WithLogger(kafkaLogger{}),
		kfake.GroupMinSessionTimeout(time.Second),
		kfake.BrokerConfigs(map[string]string{
			"log.segment.bytes": strconv.Itoa(KafkaSegmentBytes),
			// Expiry could empty a partition; see markEnds.
			"log.cleaner.backoff.ms":    strconv.FormatInt(century.Milliseconds(), 10),
			"offsets.retention.minutes": strconv.Itoa(int(century.Minutes())),
		}),
	)
	if err != nil {
		return nil, err
	}
	for _, end := range emptied {
		if err := cluster.DeleteRecords(end.topic, end.partition, end.offset); err != nil {
			kafkaLogger{}.Logf(kfake.LogLevelWarn, "drop the end marker of %s: %v", end.topic, err)
		}
	}
	cluster.ControlKey(kmsg.DeleteRecords.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		if deletion, ok := request.(*kmsg.DeleteRecordsRequest); ok {
			markEnds(cluster, deletion)
		}
		return nil, nil, false // "Not handled": the broker carries on with the amended request.
	})
	return cluster, nil
}

// trimTornCommit cuts a half-written entry off the log of committed offsets.
// kfake would append behind it, and lose all of that at its next recovery.
func trimTornCommit(path string) error {
	log, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	const headerSize = 8 // the entry's length and its checksum
	castagnoli := crc32.MakeTable(crc32.Castagnoli)
	rest := log
	for len(rest) >= headerSize {
		length := int(binary.LittleEndian.Uint32(rest))
		checksum := binary.LittleEndian.Uint32(rest[4:])
		end := headerSize + length
		if length == 0 || end > len(rest) || crc32.Checksum(rest[headerSize:end], castagnoli) != checksum {
			break
		}
		rest = rest[end:]
	}
	return os.Truncate(path, int64(len(log)-len(rest)))
}

// kafkaLogger passes kfake's warnings to the parent.
type kafkaLogger struct{}

func (kafkaLogger) Logf(level kfake.LogLevel, format string, args ...any) {
	if level > kfake.LogLevelWarn {
		return
	}
	fmt.Fprintf(os.Stderr, format+"\n", args...)
	// After a failed write kfake carries on: it acknowledges the commit, or takes
	// the batch's retry for a duplicate. Dying first makes it recover from disk.
	if strings.HasPrefix(format, "persist ") {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {}
	}
}
