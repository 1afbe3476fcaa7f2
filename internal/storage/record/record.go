// Package record is the Kafka record that proto/record.proto defines. The types are generated from that file.
//
// Ingest encodes a record before it knows the record's place in the spool. The producer appends that
// place later, as the receipt, by which the processor recognises a record that was published twice.
package record

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

// Version is the format that this release writes, and the newest that it reads.
const Version = 1

const (
	sourceField   = 2
	sequenceField = 3
)

// ErrNewerFormat is the error for a record that a later release wrote. It must be kept until such a release reads it.
var ErrNewerFormat = errors.New("a later release wrote it")

// AppendReceipt adds the receipt to an encoded record. Protobuf lets fields come in any order.
func AppendReceipt(encoded []byte, source, sequence uint64) []byte {
	encoded = protowire.AppendTag(encoded, sourceField, protowire.Fixed64Type)
	encoded = protowire.AppendFixed64(encoded, source)
	encoded = protowire.AppendTag(encoded, sequenceField, protowire.VarintType)
	return protowire.AppendVarint(encoded, sequence)
}

// Decode reads a Kafka record's value. The result's strings point into value.
func Decode(value []byte) (*Record, error) {
	r := new(Record)
	if err := r.UnmarshalVTUnsafe(value); err != nil {
		return nil, fmt.Errorf("not a Rollcall record: %w", err)
	}
	hasReceipt := r.Source != 0 && r.Sequence != 0
	switch {
	case r.Version > Version && hasReceipt: // Without a receipt, it is more likely some other program's.
		return nil, fmt.Errorf("the record has format version %d, and this release reads version %d: %w",
			r.Version, Version, ErrNewerFormat)
	case r.Version != Version:
		return nil, fmt.Errorf("the record has format version %d, and this release reads version %d", r.Version, Version)
	case !hasReceipt:
		return nil, errors.New("the record has no receipt")
	case r.Omaha == nil && r.Report == nil && r.Refusal == nil && len(r.Offers) == 0:
		return nil, errors.New("the record holds no request")
	}
	return r, nil
}
