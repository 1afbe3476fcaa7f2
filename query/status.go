package query

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// Pending is the number of records that have been acknowledged and cannot be queried yet.
func (s *Server) Pending(ctx context.Context) (uint64, error) {
	current, err := s.status(ctx)
	return current.Pending, err
}

// status asks the stages in the order in which records pass them, so that none slips between two.
func (s *Server) status(ctx context.Context) (insight.Status, error) {
	var st insight.Status
	if err := s.await(ctx); err != nil {
		return st, err
	}
	if s.cfg.Spooled != nil {
		st.Pending = s.cfg.Spooled()
	}
	logs, kafkaErr := s.logs(ctx)
	st.PendingExact = kafkaErr == nil

	var lastKnownLag uint64
	err := counts.NewReader(s.connection).Select(ctx, func(rows driver.Rows) error {
		var (
			stream, next, logEnd uint64
			add                  insight.Status
		)
		err := rows.Scan(&stream, &next, &logEnd,
			&add.Stored, &add.Duplicates, &add.Rejected, &add.Repaired, &add.Replayed, &add.SetAside, &add.CutValues)
		st.Stored += add.Stored
		st.Duplicates += add.Duplicates
		st.Rejected += add.Rejected
		st.Repaired += add.Repaired
		st.Replayed += add.Replayed
		st.SetAside += add.SetAside
		st.CutValues += add.CutValues
		lastKnownLag += logEnd - min(next, logEnd)
		if log, found := logs[stream]; found {
			logs[stream] = span{max(log.start, next), log.end}
		}
		return err
	}, `SELECT stream, next_offset, log_end, stored, duplicates, rejected, repaired, replayed, set_aside, cut_values
		FROM progress FINAL`)

	for _, log := range logs {
		st.Pending += log.end - min(log.start, log.end)
	}
	if kafkaErr != nil {
		st.Pending += lastKnownLag
		if s.kafka != nil {
			st.Pending = max(st.Pending, 1) // 0 is a promise, and Kafka may hold anything.
		}
	}
	return st, err
}

type span struct{ start, end uint64 }

// logs returns the offsets that Kafka holds, by stream.
func (s *Server) logs(ctx context.Context) (map[uint64]span, error) {
	if s.kafka == nil {
		return nil, errors.New("no --kafka")
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	admin, name := kadm.NewClient(s.kafka), s.cfg.Kafka.Topic
	topic, err := s.cfg.Kafka.Describe(ctx, s.kafka)
	if errors.Is(err, kerr.UnknownTopicOrPartition) {
		return map[uint64]span{}, nil
	} else if err != nil {
		return nil, err
	}
	starts, startsErr := admin.ListStartOffsets(ctx, name)
	ends, endsErr := admin.ListEndOffsets(ctx, name)
	if err := errors.Join(startsErr, endsErr, starts.Error(), ends.Error()); err != nil {
		return nil, err
	}
	logs := map[uint64]span{}
	for partition, end := range ends[name] {
		logs[topic.Stream(partition)] = span{uint64(starts[name][partition].Offset), uint64(end.Offset)}
	}
	return logs, nil
}
