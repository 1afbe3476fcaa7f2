package processor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// sessionTimeout is how long a dead processor's partitions wait for a new owner.
const sessionTimeout = 8 * time.Second

// term is one generation of the group, as one member saw it. Only within a term is it certain
// that nobody else has had a partition: a member that was thrown out while it was rejoining
// can get its partitions back without ever being told that it lost them.
type term struct {
	member     string
	generation int32
}

var errNewTerm = errors.New("the group has rebalanced since the partition was resumed")

// join returns a client that only holds partitions and commits. Each worker fetches for itself,
// from where ClickHouse says, so one that is slow or starting again holds up no other.
func (p *Processor) join(work, membership context.Context) (*kgo.Client, error) {
	topic := p.cfg.Kafka.Topic
	stop := func(_ context.Context, _ *kgo.Client, taken map[string][]int32) {
		p.stopWorkers(func(partition int32) bool { return slices.Contains(taken[topic], partition) })
	}
	opts := []kgo.Opt{
		kgo.WithContext(membership),
		kgo.ConsumerGroup(p.cfg.Kafka.Group()),
		kgo.DisableAutoCommit(),
		kgo.SessionTimeout(sessionTimeout),
		kgo.HeartbeatInterval(time.Second),
		kgo.OnPartitionsAssigned(func(_ context.Context, group *kgo.Client, given map[string][]int32) {
			p.startWorkers(work, group, given[topic])
		}),
		kgo.OnPartitionsRevoked(stop),
		kgo.OnPartitionsLost(func(ctx context.Context, group *kgo.Client, lost map[string][]int32) {
			p.joined.Store(false)
			stop(ctx, group, lost)
		}),
	}
	group, err := p.cfg.Kafka.Client(opts...)
	if err != nil {
		return nil, err
	}
	group.PauseFetchTopics(topic)
	group.AddConsumeTopics(topic)
	return group, nil
}

func (p *Processor) startWorkers(ctx context.Context, group *kgo.Client, partitions []int32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	member, generation := group.GroupMetadata()
	p.granted.Store(&term{member, generation})
	for _, partition := range partitions {
		if p.workers[partition] == nil && ctx.Err() == nil {
			p.workers[partition] = p.startWorker(ctx, group, partition)
		}
	}
	p.joined.Store(true)
	if len(partitions) > 0 {
		p.cfg.Log.Debug().Ints32("partitions", partitions).Msg("took partitions")
	}
}

// stopWorkers returns once they have ended, so the next owner starts after them.
func (p *Processor) stopWorkers(matches func(partition int32) bool) {
	var stopping []*worker
	p.mu.Lock()
	for partition, w := range p.workers {
		if matches(partition) {
			w.stop()
			stopping = append(stopping, w)
			delete(p.workers, partition)
		}
	}
	p.mu.Unlock()
	for _, w := range stopping {
		<-w.stopped
	}
}

// Ready returns why the processor is not storing records, or nil.
func (p *Processor) Ready() error {
	if !p.joined.Load() {
		return errors.New("waiting for ClickHouse, Kafka or the consumer group")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for partition, w := range p.workers {
		if !w.working.Load() {
			return fmt.Errorf("partition %d is starting or failing; the log says why", partition)
		}
	}
	return nil
}

// intent is a batch that is about to be stored. It is committed first, as the metadata of its
// start offset, so that whoever finishes it cuts the same batch. Kafka takes the commit only in
// the term in which the worker resumed, which proves that the partition has been ours since.
type intent struct {
	stream     uint64
	start, end int64
	storedAt   int64 // seconds since 1970
}

const intentFormat = "rollcall/1 stream=%d end=%d stored_at=%d"

// commit records in.start, and the intent too unless its range is empty.
func (w *worker) commit(ctx context.Context, in intent) error {
	ctx = kgo.PreCommitFnContext(ctx, func(req *kmsg.OffsetCommitRequest) error {
		if req.MemberID == "" || req.Generation < 0 {
			return errors.New("not in the group") // Kafka would take this one from anybody.
		}
		if (term{req.MemberID, req.Generation}) != w.term {
			return errNewTerm
		}
		if len(req.Topics) == 0 {
			return kerr.UnknownTopicID // franz-go has taken out a topic that was made anew.
		}
		if in.end > in.start {
			req.Topics[0].Partitions[0].Metadata = new(fmt.Sprintf(intentFormat, in.stream, in.end, in.storedAt))
		}
		return nil
	})
	offsets := map[string]map[int32]kgo.EpochOffset{w.cfg.Kafka.Topic: {w.partition: {Epoch: -1, Offset: in.start}}}
	failure := errors.New("no answer")
	w.group.CommitOffsetsSync(ctx, offsets, func(_ *kgo.Client, _ *kmsg.OffsetCommitRequest, resp *kmsg.OffsetCommitResponse, err error) {
		if err != nil {
			failure = err
		} else if len(resp.Topics) == 1 && len(resp.Topics[0].Partitions) == 1 {
			failure = kerr.ErrorForCode(resp.Topics[0].Partitions[0].ErrorCode)
		}
	})
	if errors.Is(failure, kerr.UnknownTopicID) {
		w.log.Warn().Msg("the topic was deleted; joining the group again")
		w.leave()
	}
	if failure != nil {
		return fmt.Errorf("commit to Kafka: %w", failure)
	}
	return nil
}

// committed returns the partition's last commit. Its range is empty if it held no intent.
func (w *worker) committed(ctx context.Context) (intent, error) {
	offsets, err := kadm.NewClient(w.group).FetchOffsets(ctx, w.cfg.Kafka.Group())
	if err == nil {
		err = offsets.Error()
	}
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return intent{}, fmt.Errorf("read Kafka's commit: %w", err)
	}
	offset, _ := offsets.Lookup(w.cfg.Kafka.Topic, w.partition)
	in := intent{start: max(offset.At, 0)}
	if n, _ := fmt.Sscanf(offset.Metadata, intentFormat, &in.stream, &in.end, &in.storedAt); n < 3 {
		return intent{start: in.start}, nil
	}
	return in, nil
}
