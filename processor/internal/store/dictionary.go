package store

import (
	"math"

	"github.com/ClickHouse/ch-go/proto"
)

// dictionary builds a LowCardinality(String) column in ClickHouse's native form. The driver's own
// appends allocate for each row, and to leave it to the server would send every text in full.
type dictionary struct {
	texts   []string
	numbers map[string]uint32
	keys    []uint32
}

func newDictionary(rows int) *dictionary {
	return &dictionary{texts: []string{""}, numbers: map[string]uint32{}, keys: make([]uint32, 0, rows)}
}

func (d *dictionary) add(texts []string) {
	var key uint32
	for _, text := range texts {
		if text == "" {
			key = 0
		} else if text != d.texts[key] {
			if key = d.numbers[text]; key == 0 {
				key = uint32(len(d.texts))
				d.numbers[text], d.texts = key, append(d.texts, text)
			}
		}
		d.keys = append(d.keys, key)
	}
}

func (d *dictionary) encode(out *proto.Buffer) {
	const bringsItsOwnTexts = 1<<9 | 1<<10
	width := proto.KeyUInt32
	if len(d.texts) <= math.MaxUint8 {
		width = proto.KeyUInt8
	}
	out.PutUInt64(bringsItsOwnTexts | uint64(width))
	out.PutInt64(int64(len(d.texts)))
	for _, text := range d.texts {
		out.PutString(text)
	}
	out.PutInt64(int64(len(d.keys)))
	for _, key := range d.keys {
		if width == proto.KeyUInt8 {
			out.PutUInt8(uint8(key))
		} else {
			out.PutUInt32(key)
		}
	}
}
