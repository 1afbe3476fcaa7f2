package updates

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
)

// Every client stays in one of 100 rollout buckets. A client that sends an id gets its bucket from the id's hash.
// Any other is assigned a random bucket, which it stores at the end of its cohort, as in beta~07.
//
// Clients store the suffix, and a rollout must keep its clients across an upgrade of Rollcall,
// so nothing in this file may change its results.
const (
	buckets    = 100
	bucketMark = '~'
	noBucket   = -1
)

// WithoutBucket removes the bucket suffix from a cohort. The result is the cohort that the client is counted in.
func WithoutBucket(cohort string) string {
	name, _ := splitBucket(cohort)
	return name
}

// splitBucket splits "beta~07" into "beta" and 7. The bucket is noBucket if the cohort has no such suffix.
func splitBucket(cohort string) (name string, bucket int) {
	mark := len(cohort) - len("~00")
	if mark < 0 || cohort[mark] != bucketMark {
		return cohort, noBucket
	}
	tens := cohort[mark+1] - '0'
	ones := cohort[mark+2] - '0'
	if tens > 9 || ones > 9 { // A byte below '0' wraps around, so it is caught too.
		return cohort, noBucket
	}
	return cohort[:mark], int(tens)*10 + int(ones)
}

func appendBucket(cohort []byte, bucket int) []byte {
	return append(cohort, bucketMark, byte('0'+bucket/10), byte('0'+bucket%10))
}

func bucketOfID(id string) int {
	return int(ident.Hash(id) % buckets)
}

// bucketRanks gives each bucket a rank from 0 to 99. A rollout of n% includes the buckets whose rank is below n.
type bucketRanks [buckets]uint8

// rankBuckets orders the buckets by a hash. The salt is a release's version, so that the same clients are not
// always the first to update, or "cohorts" for the split into cohorts.
func rankBuckets(appID, salt string) *bucketRanks {
	var hashes [buckets]uint64
	var order [buckets]int
	for bucket := range buckets {
		key := fmt.Sprintf("%s/%s/%d", ident.Fold(appID), strings.ToLower(salt), bucket)
		hashes[bucket] = xxhash.Sum64String(key)
		order[bucket] = bucket
	}
	slices.SortStableFunc(order[:], func(a, b int) int { return cmp.Compare(hashes[a], hashes[b]) })

	var ranks bucketRanks
	for rank, bucket := range order {
		ranks[bucket] = uint8(rank)
	}
	return &ranks
}

// of returns a bucket's rank. A client with no bucket comes last.
func (r *bucketRanks) of(bucket int) int {
	if bucket == noBucket {
		return buckets - 1
	}
	return int(r[bucket])
}
