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
	// Disk is freed a segment at a time, and recovery reads what is left into memory.
	kafkaSegmentBytes = 4 << 20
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
	cluster, err := kfake.NewCluster(
		kfake.Ports(spec.Port),
		kfake.DataDir(kafkaLogDir),
		kfake.SyncWrites(),
		kfake.EnableSASL(),
		kfake.Superuser("PLAIN", userName, spec.Password),
		kfake.WithLogger(kafkaLogger{}),
		kfake.GroupMinSessionTimeout(time.Second),
		kfake.BrokerConfigs(map[string]string{
			"log.segment.bytes": strconv.Itoa(kafkaSegmentBytes),
			// Expiry could empty a partition; see keepNewestRecord.
			"log.cleaner.backoff.ms":    strconv.FormatInt(century.Milliseconds(), 10),
			"offsets.retention.minutes": strconv.Itoa(int(century.Minutes())),
		}),
	)
	if err != nil {
		return nil, err
	}
	cluster.ControlKey(kmsg.DeleteRecords.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		if deletion, ok := request.(*kmsg.DeleteRecordsRequest); ok {
			keepNewestRecord(cluster, deletion)
		}
		return nil, nil, false // "Not handled": the broker carries on with the amended request.
	})
	return cluster, nil
}

// keepNewestRecord stops a deletion one record short of the end. kfake recovers
// offsets from the records on disk, so an emptied partition would start again
// at zero, behind its consumers.
func keepNewestRecord(cluster *kfake.Cluster, request *kmsg.DeleteRecordsRequest) {
	const upToEnd = -1
	for _, topic := range request.Topics {
		for i := range topic.Partitions {
			partition := &topic.Partitions[i]
			info := cluster.PartitionInfo(topic.Topic, partition.Partition)
			if info != nil && (partition.Offset == upToEnd || partition.Offset == info.HighWatermark) {
				partition.Offset = max(info.HighWatermark-1, info.LogStartOffset)
			}
		}
	}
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
