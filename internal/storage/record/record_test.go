package record

import (
	"math"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

// Written out from record.proto: version 1, and a refusal whose reason is "x".
const refusal = "\x08\x01" + "\x52\x03\x12\x01x"

func TestDecodeReadsTheReceiptAndSkipsNewFields(t *testing.T) {
	const field99 = "\x98\x06\x07"
	r, err := Decode(AppendReceipt([]byte(refusal+field99), math.MaxUint64, 300))
	if err != nil || r.Source != math.MaxUint64 || r.Sequence != 300 || r.Refusal.Reason != "x" {
		t.Fatalf("got %v, %v", r, err)
	}
}

func TestDecodeSaysWhyItRefuses(t *testing.T) {
	for _, c := range []struct{ value, why string }{
		{"", "version 0"},
		{"<request/>", "not a Rollcall record"},
		{refusal, "no receipt"},
		{string(AppendReceipt([]byte(refusal), 0, 1)), "no receipt"},
		{string(AppendReceipt([]byte(refusal), 1, 0)), "no receipt"},
		{string(AppendReceipt([]byte(refusal+"\x08\x02"), 1, 1)), "version 2"},
		{string(AppendReceipt([]byte("\x08\x01"), 1, 1)), "no request"},
	} {
		if r, err := Decode([]byte(c.value)); err == nil || !strings.Contains(err.Error(), c.why) {
			t.Errorf("%q gave %v, %v; want an error with %q", c.value, r, err, c.why)
		}
	}
}

func TestDecodeTakesAWholeRecordAndNoPartOfOne(t *testing.T) {
	want := &Record{Version: 1, ReceivedAt: 1e15, Omaha: &Omaha{Day: 7008, Apps: []*App{
		{Id: "a", Ping: &Ping{Rd: new(int64(-1)), R: new(int64(0))}, Events: []*Event{{ErrorCode: math.MinInt32}, {}}},
	}}}
	value, err := proto.Marshal(want)
	if err != nil {
		t.Fatal(err)
	}
	want.Source, want.Sequence = 7, 1<<40
	value = AppendReceipt(value, 7, 1<<40)
	if got, err := Decode(value); err != nil || !proto.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for n := range value {
		if r, err := Decode(value[:n]); err == nil {
			t.Errorf("the first %d bytes pass for %v", n, r)
		}
	}
}
