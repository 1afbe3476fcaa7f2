package updates

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
)

// Every client is in one of 100 buckets for good. One that sends an id has it from that id.
// Any other is dealt one, which it carries at the end of its cohort, as in beta~07.
//
// Clients store the suffix, and a rollout must keep its clients across an upgrade of Rollcall,
// so nothing in this file may change its results.
const (
	buckets    = 100
	bucketMark = '~'
	noBucket   = -1
)

// WithoutBucket returns a cohort as it is counted.
func WithoutBucket(cohort string) string {
	name, _ := splitBucket(cohort)
	return name
}

func splitBucket(cohort string) (name string, bucket int) {
	n := len(cohort)
	if n < 3 || cohort[n-3] != bucketMark || cohort[n-2]-'0' > 9 || cohort[n-1]-'0' > 9 {
		return cohort, noBucket
	}
	return cohort[:n-3], int(cohort[n-2]-'0')*10 + int(cohort[n-1]-'0')
}

func appendBucket(cohort []byte, bucket int) []byte {
	return append(cohort, bucketMark, byte('0'+bucket/10), byte('0'+bucket%10))
}

func bucketOfID(id string) int {
	return int(ident.Hash(id) % buckets)
}

// places gives each bucket its turn, from 0 to 99. A rollout of n% takes the places below n.
type places [buckets]uint8

// shuffle has another order for each release, so that the same clients are not always first.
func shuffle(appID, subject string) *places {
	var keys [buckets]uint64
	var order [buckets]int
	for bucket := range buckets {
		keys[bucket] = xxhash.Sum64String(fmt.Sprintf("%s/%s/%d", ident.Fold(appID), strings.ToLower(subject), bucket))
		order[bucket] = bucket
	}
	slices.SortStableFunc(order[:], func(a, b int) int { return cmp.Compare(keys[a], keys[b]) })
	var p places
	for place, bucket := range order {
		p[bucket] = uint8(place)
	}
	return &p
}

// of puts a client with no bucket last.
func (p *places) of(bucket int) int {
	if bucket == noBucket {
		return buckets - 1
	}
	return int(p[bucket])
}
