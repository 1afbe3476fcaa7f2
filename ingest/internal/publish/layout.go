package publish

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

const layoutFile = "layout.json"

// layout says how keys map to partitions. A replay must go where its first copy went, so a
// layout is kept beside the spool, and can change only when ingest starts with nothing to replay.
type layout struct {
	Version    int    `json:"version"`
	Topic      uint64 `json:"topic"`
	Partitions int32  `json:"partitions"`
}

func (l layout) partition(key uint64) int32 {
	return int32(key % uint64(l.Partitions))
}

func (l layout) fits(topic kafka.Topic) bool {
	return l.Topic == topic.Stream(0) && 0 < l.Partitions && l.Partitions <= topic.Partitions
}

// loadLayout returns the zero layout if none was saved, as then nothing was published.
func loadLayout(dir string) layout {
	var l layout
	if text, err := os.ReadFile(filepath.Join(dir, layoutFile)); err != nil || json.Unmarshal(text, &l) != nil {
		return layout{}
	}
	return l
}

// adopt settles the layout, once for each topic.
func (p *Publisher) adopt(ctx context.Context, client *kgo.Client, topic kafka.Topic) error {
	if topic.Partitions < 1 {
		return errors.New("the topic has no partitions yet")
	}
	if p.layout.fits(topic) {
		return nil
	}
	risks, err := p.kafka.Inspect(ctx, client, maxBatchBytes)
	if err != nil {
		return err
	}
	current := layout{Version: 1, Topic: topic.Stream(0)}
	if saved := loadLayout(p.dir); saved.fits(topic) {
		current = saved
	}
	if !p.replaying || current.Partitions == 0 {
		if current.Partitions, err = p.kafka.PartitionsInUse(ctx, client, topic, current.Partitions); errors.Is(err, kafka.ErrNoNote) {
			risks = append(risks, err.Error())
		} else if err != nil {
			return err
		}
	}
	if current.Partitions < topic.Partitions {
		risks = append(risks, fmt.Sprintf("the topic has grown to %d partitions, and only the first %d are used: "+
			"--kafka-use-added-partitions takes up the rest, on a start with an empty spool", topic.Partitions, current.Partitions))
	}
	for _, risk := range risks {
		p.log.Warn().Str("topic", p.kafka.Topic).Msg(risk)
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
