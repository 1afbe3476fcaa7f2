package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/ClickHouse/ch-go/proto"
	chcolumn "github.com/ClickHouse/clickhouse-go/v2/lib/column"
	"github.com/google/uuid"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// The driver converts values one at a time, and grows its columns as it goes. For numbers and LowCardinality texts, it
// is several times cheaper to encode a whole column in ClickHouse's native form, and let the driver read that.

const lowCardinalityText = "LowCardinality(String)"

// nativeForm carries encoded columns to the driver.
type nativeForm struct {
	buffer proto.Buffer
	unread bytes.Reader
	reader *proto.Reader
	// keys is reused memory for the keys of a LowCardinality column.
	keys []uint32
}

var nativeForms = sync.Pool{New: func() any {
	form := new(nativeForm)
	form.reader = proto.NewReader(&form.unread)
	return form
}}

// moveTo makes target read the column that is in the buffer, and empties the buffer.
func (f *nativeForm) moveTo(target chcolumn.Interface, rows int) error {
	f.unread.Reset(f.buffer.Buf)
	f.buffer.Reset()
	if err := target.Decode(f.reader, rows); err != nil {
		return fmt.Errorf("the values do not suit the type %s: %w", target.Type(), err)
	}
	if _, err := f.reader.ReadByte(); !errors.Is(err, io.EOF) {
		return fmt.Errorf("the values are too wide for the type %s", target.Type())
	}
	return nil
}

// asNative returns the encoder for a slice of values, or nil if their type has none here.
func asNative(values any) interface{ EncodeColumn(*proto.Buffer) } {
	switch values := values.(type) {
	case []bool:
		return proto.ColBool(values)
	case []uint8:
		return proto.ColUInt8(values)
	case []uint16:
		return proto.ColUInt16(values)
	case []uint32:
		return proto.ColUInt32(values)
	case []uint64:
		return proto.ColUInt64(values)
	case []int32:
		return proto.ColInt32(values)
	case []int64:
		return proto.ColInt64(values)
	case []uuid.UUID:
		return proto.ColUUID(values)
	case []proto.Date:
		return proto.ColDate(values)
	case []proto.DateTime:
		return proto.ColDateTime{Data: values}
	case []proto.DateTime64:
		return proto.ColDateTime64{Data: values}
	}
	return nil
}

// date is the value for a column of the type Date.
func date(d day.Day) proto.Date {
	return proto.Date(d - day.Min)
}

// seconds is the value for a DateTime.
func seconds(t time.Time) proto.DateTime {
	return proto.DateTime(t.Unix())
}

// milliseconds is the value for a DateTime64(3).
func milliseconds(t time.Time) proto.DateTime64 {
	return proto.DateTime64(t.UnixMilli())
}

// numberFiller is for the types of asNative.
type numberFiller[R, V any] struct {
	target chcolumn.Interface
	source []R
	get    func(*R) V
	values []V
}

func (f *numberFiller[R, V]) add(from, to int) error {
	source := f.source[from:to]
	values := f.values[from:to]
	for i := range source {
		values[i] = f.get(&source[i])
	}
	return nil
}

func (f *numberFiller[R, V]) finish(via *nativeForm) error {
	asNative(f.values).EncodeColumn(&via.buffer)
	return via.moveTo(f.target, len(f.values))
}

// textFiller is for LowCardinality(String).
type textFiller[R any] struct {
	target     chcolumn.Interface
	source     []R
	get        func(*R) string
	dictionary dictionary
	keys       []uint32
}

func (f *textFiller[R]) add(from, to int) error {
	for i := from; i < to; i++ {
		f.keys[i] = f.dictionary.keyOf(f.get(&f.source[i]))
	}
	return nil
}

func (f *textFiller[R]) finish(via *nativeForm) error {
	f.dictionary.encode(&via.buffer, f.keys)
	return via.moveTo(f.target, len(f.keys))
}

// sharedTextFiller is for LowCardinality(String), when many rows share the value that gives their text.
type sharedTextFiller[S any] struct {
	texts textFiller[S]
	ofRow []uint32
}

// add handles the shared values in chunks too. There are never more of them than there are rows.
func (f *sharedTextFiller[S]) add(from, to int) error {
	return f.texts.add(from, min(to, len(f.texts.source)))
}

func (f *sharedTextFiller[S]) finish(via *nativeForm) error {
	keys := via.keys[:0]
	for _, shared := range f.ofRow {
		keys = append(keys, f.texts.keys[shared])
	}
	via.keys = keys
	f.texts.dictionary.encode(&via.buffer, keys)
	return via.moveTo(f.texts.target, len(keys))
}

// appendingFiller leaves any other type to the driver.
type appendingFiller[R, V any] struct {
	target chcolumn.Interface
	source []R
	get    func(*R) V
	chunk  []V
}

func (f *appendingFiller[R, V]) add(from, to int) error {
	f.chunk = f.chunk[:0]
	for i := from; i < to; i++ {
		f.chunk = append(f.chunk, f.get(&f.source[i]))
	}
	_, err := f.target.Append(f.chunk)
	return err
}

func (f *appendingFiller[R, V]) finish(*nativeForm) error {
	return nil
}
