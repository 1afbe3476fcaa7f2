package publish

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/kafka"
)

const layoutFile = "layout.json"

// layout says how keys map to partitions. A replay must go where its first copy went, so a
// layout is kept beside the spool, and holds until ingest next starts with nothing to replay.
type layout struct {
	Version    int    `json:"version"`
	Topic      uint64 `json:"topic"`
	Partitions int32  `json:"partitions"`
}

func (l layout) partition(key uint64) int32 {
	return int32(key % uint64(l.Partitions))
}

// loadLayout returns the zero layout if none was saved, as then nothing was published.
func loadLayout(dir string) layout {
	var l layout
	if text, err := os.ReadFile(filepath.Join(dir, layoutFile)); err != nil || json.Unmarshal(text, &l) != nil {
		return layout{}
	}
	return l
}

func (p *Publisher) adopt(topic kafka.Topic) error {
	current := layout{Version: 1, Topic: topic.Stream(0), Partitions: topic.Partitions}
	if current.Partitions < 1 {
		return errors.New("the topic has no partitions yet")
	}
	if p.layout.Topic == current.Topic && 0 < p.layout.Partitions && p.layout.Partitions <= current.Partitions {
		if p.layout != current {
			p.log.Warn().Int32("using", p.layout.Partitions).Int32("topic", current.Partitions).
				Msg("the topic has gained partitions; they are used once ingest starts with an empty spool")
		}
		return nil
	}
	if loadLayout(p.dir) != current {
		// Waiting for a full disk to take it would keep the spool from ever freeing that disk.
		if err := current.save(p.dir); err != nil {
			p.log.Warn().Err(err).Msg("cannot save the topic's layout; add no partitions until ingest has restarted")
		}
	}
	p.layout = current
	return nil
}

func (l layout) save(dir string) error {
	file, err := os.OpenFile(filepath.Join(dir, layoutFile), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(json.NewEncoder(file).Encode(l), file.Sync(), file.Close(), spool.SyncDir(dir))
}
