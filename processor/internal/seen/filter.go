package seen

import "math/bits"

const (
	// With room for 40% more ids, a new filter takes 3.2 bytes for each id that it was built from.
	// It errs on about 1 new id in 2,000 when it is full.
	bitsPerID   = 18
	headroom    = 1.4
	minCapacity = 100_000
)

// filter is a Bloom filter that keeps each id's bits within one cache line.
type filter struct {
	blocks [][8]uint64
	room   int
}

func newFilter(ids int) *filter {
	capacity := max(int(float64(ids)*headroom), minCapacity)
	return &filter{blocks: make([][8]uint64, capacity*bitsPerID/512+1), room: capacity}
}

// locate returns the hash's block, and six bits for each of its words.
func (f *filter) locate(hash uint64) (*[8]uint64, uint64) {
	index, _ := bits.Mul64(hash, uint64(len(f.blocks)))
	high, low := bits.Mul64(hash, 0x9e3779b97f4a7c15)
	return &f.blocks[index], high ^ low
}

func (f *filter) add(hash uint64) {
	block, positions := f.locate(hash)
	for i := range block {
		block[i] |= 1 << (positions >> (6 * i) & 63)
	}
	f.room--
}

func (f *filter) mayHave(hash uint64) bool {
	block, positions := f.locate(hash)
	for i := range block {
		if block[i]&(1<<(positions>>(6*i)&63)) == 0 {
			return false
		}
	}
	return true
}

func (f *filter) bytes() int {
	return len(f.blocks) * 64
}
