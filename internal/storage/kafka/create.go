package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// create creates the topic with as many of its settings as the brokers allow, and logs those that it left out.
//
// Managed services forbid some settings, and say which only in free text. So this tries leaving out each one, then
// each pair, and so on. There are at most four settings, and so at most 16 attempts.
func (c Config) create(ctx context.Context, client *kgo.Client) (kadm.TopicID, error) {
	const brokerDefault = -1
	replication := cmp.Or(c.Replication, brokerDefault)
	wanted := c.topicSettings()
	var firstRefusal error
	var lastRefusal error
	for _, leftOut := range subsets(slices.Sorted(maps.Keys(wanted))) {
		settings := maps.Clone(wanted)
		for _, name := range leftOut {
			delete(settings, name)
		}
		created, err := kadm.NewClient(client).CreateTopic(ctx, c.Partitions, replication, settings, c.Topic)
		if err != nil && created.ErrMessage != "" {
			err = fmt.Errorf("%w (%s)", err, created.ErrMessage)
		}
		if errors.Is(err, kerr.PolicyViolation) || errors.Is(err, kerr.InvalidConfig) {
			firstRefusal = cmp.Or(firstRefusal, err)
			lastRefusal = err
			continue
		}
		if err == nil && len(leftOut) > 0 {
			c.Log.Warn().Str("topic", c.Topic).Strs("left_out", leftOut).AnErr("refusal", firstRefusal).
				Msg("the brokers forbid some settings, so the new topic has the brokers' own values for those")
		}
		return created.ID, err
	}
	return kadm.TopicID{}, fmt.Errorf("it is refused even with no settings, "+
		"so check --kafka-partitions and --kafka-replication, or have an admin create it: %w", lastRefusal)
}

// subsets returns every subset of names, the smallest first.
func subsets(names []string) [][]string {
	all := [][]string{nil}
	for _, name := range names {
		for _, subset := range slices.Clone(all) {
			all = append(all, append(slices.Clone(subset), name))
		}
	}
	slices.SortStableFunc(all, func(a, b []string) int { return cmp.Compare(len(a), len(b)) })
	return all
}

func (c Config) topicSettings() map[string]*string {
	settings := map[string]*string{"cleanup.policy": new("delete")}
	if c.Replication > 0 {
		// A majority of the replicas must have each record. While too few are up, requests wait in the spools.
		settings["min.insync.replicas"] = new(strconv.Itoa(int(c.Replication)/2 + 1))
		settings["unclean.leader.election.enable"] = new("false")
	}
	if c.Retention > 0 {
		settings["retention.ms"] = new(strconv.FormatInt(c.Retention.Milliseconds(), 10))
	}
	return settings
}
