package processor

import (
	"context"
	"errors"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// intent is a write-ahead record of the batch that a worker is about to store.
//
// The worker commits it to Kafka before its first insert, as the metadata of the batch's start offset.
// That does two jobs. If the worker dies, the next owner learns where the batch ends. And since the
// commit succeeds only in the generation in which the worker resumed, it proves that the partition
// has had no other owner since then.
type intent struct {
	// stream identifies the partition and its topic. See kafka.Topic.Stream.
	stream uint64
	// The batch has the offsets from start up to, but not including, end.
	start, end int64
	// storedAt is the time that the batch's rows get, in seconds since 1970. It must be the same on every try.
	storedAt int64
}

// intentFormat is a stored format.
const intentFormat = "rollcall/1 stream=%d end=%d stored_at=%d"

// isEmpty reports a plain commit of the offset start, which announces no batch.
func (in intent) isEmpty() bool {
	return in.end <= in.start
}

// commit commits in.start as the partition's offset, with the rest of the intent as its metadata.
// It returns errMustResume if the group has rebalanced since the worker resumed.
func (w *worker) commit(ctx context.Context, in intent) error {
	ctx = kgo.PreCommitFnContext(ctx, func(req *kmsg.OffsetCommitRequest) error {
		return w.prepareCommit(req, in)
	})
	offsets := map[string]map[int32]kgo.EpochOffset{
		w.cfg.Kafka.Topic: {w.partition: {Epoch: -1, Offset: in.start}},
	}
	commitErr := errors.New("no response")
	onDone := func(_ *kgo.Client, _ *kmsg.OffsetCommitRequest, resp *kmsg.OffsetCommitResponse, err error) {
		if err != nil {
			commitErr = err
		} else if len(resp.Topics) == 1 && len(resp.Topics[0].Partitions) == 1 {
			commitErr = kerr.ErrorForCode(resp.Topics[0].Partitions[0].ErrorCode)
		}
	}
	w.group.CommitOffsetsSync(ctx, offsets, onDone)

	// A franz-go client never commits to a topic that was deleted and created again, so a new client is needed.
	if errors.Is(commitErr, kerr.UnknownTopicID) {
		w.log.Warn().Msg("the topic was deleted; joining the group again")
		w.rejoin()
	}
	if commitErr != nil {
		return fmt.Errorf("commit to Kafka: %w", commitErr)
	}
	return nil
}

// prepareCommit checks the request that franz-go is about to send, and adds the intent to it.
// The broker then rejects the request if its generation is no longer the group's.
func (w *worker) prepareCommit(req *kmsg.OffsetCommitRequest, in intent) error {
	// Kafka accepts a commit without a member id from anybody, so it would prove nothing.
	if req.MemberID == "" || req.Generation < 0 {
		return errors.New("not in the group")
	}
	current := groupGeneration{memberID: req.MemberID, number: req.Generation}
	if current != w.resumedIn {
		return errMustResume
	}
	// franz-go leaves out a topic that was deleted and created again.
	if len(req.Topics) == 0 {
		return kerr.UnknownTopicID
	}
	if !in.isEmpty() {
		metadata := fmt.Sprintf(intentFormat, in.stream, in.end, in.storedAt)
		req.Topics[0].Partitions[0].Metadata = &metadata
	}
	return nil
}

// committed returns the partition's last commit. The result is empty if that commit announced no batch.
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
	const fields = 3
	if read, _ := fmt.Sscanf(offset.Metadata, intentFormat, &in.stream, &in.end, &in.storedAt); read < fields {
		return intent{start: in.start}, nil
	}
	return in, nil
}

// isPending reports whether in announces the batch that comes right after what ClickHouse has stored.
func (w *worker) isPending(in intent) bool {
	return !in.isEmpty() && in.stream == w.store.Stream && in.start == w.progress.Next
}

// hasPendingBatch reports whether a batch was announced and not finished. Some tables may have it already.
func (w *worker) hasPendingBatch() bool {
	return w.isPending(w.intent)
}
