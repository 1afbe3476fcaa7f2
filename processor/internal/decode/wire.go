package decode

import (
	"encoding/binary"
	"math"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
)

// A tag is a field's number, shifted left by three bits, and one of these wire types.
const (
	asVarint  = uint64(protowire.VarintType)
	asFixed64 = uint64(protowire.Fixed64Type)
	asBytes   = uint64(protowire.BytesType)
	asFixed32 = uint64(protowire.Fixed32Type)
)

// fieldReader steps through the fields of an encoded protobuf message, without allocating.
type fieldReader struct {
	message []byte
	// malformed is set once next has met something that is not a field.
	malformed bool

	// These describe the current field.
	tag                    uint64
	varint                 uint64
	start, valueStart, end int
}

// next moves to the next field. It returns false at the end of the message, or if that is malformed.
func (r *fieldReader) next() bool {
	if r.end == len(r.message) {
		return false
	}
	r.start = r.end
	r.tag = r.readVarint()
	switch r.tag & 7 {
	case asVarint:
		r.varint = r.readVarint()
	case asBytes:
		r.skipValue(r.readVarint())
	case asFixed64:
		r.skipValue(8)
	case asFixed32:
		r.skipValue(4)
	default:
		r.malformed = true
	}
	return !r.malformed
}

func (r *fieldReader) readVarint() uint64 {
	if r.end < len(r.message) && r.message[r.end] < 0x80 { // Most tags and lengths have one byte.
		r.end++
		return uint64(r.message[r.end-1])
	}
	value, size := protowire.ConsumeVarint(r.message[r.end:])
	if size < 0 {
		r.malformed = true
		return 0
	}
	r.end += size
	return value
}

func (r *fieldReader) skipValue(size uint64) {
	if size > uint64(len(r.message)-r.end) {
		r.malformed = true
		return
	}
	r.valueStart = r.end
	r.end += int(size)
}

// field returns the whole field, with its tag.
func (r *fieldReader) field() []byte {
	return r.message[r.start:r.end]
}

func (r *fieldReader) bytes() []byte {
	return r.message[r.valueStart:r.end]
}

// text returns a string that points into the message.
func (r *fieldReader) text() string {
	value := r.bytes()
	return unsafe.String(unsafe.SliceData(value), len(value))
}

func (r *fieldReader) fixed64() uint64 {
	return binary.LittleEndian.Uint64(r.bytes())
}

// number reads an optional sint64.
func (r *fieldReader) number() Number {
	value := protowire.DecodeZigZag(r.varint)
	return Number{Value: int32(min(max(value, math.MinInt32), math.MaxInt32)), Set: true}
}
