package vapr_test

import (
	"fmt"
	"testing"

	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

func TestParseStatus(t *testing.T) {
	succeeded, failed := vapr.Status{Outcome: vapr.OutcomeSucceeded}, vapr.Status{Outcome: vapr.OutcomeFailed}
	for text, want := range map[string]vapr.Status{
		"":                   {Outcome: vapr.OutcomeUnknown},
		"00000080-00000000":  succeeded,
		"\t0x80-0x0\r\n":     succeeded,
		"0-0":                succeeded,
		"00000000":           succeeded,
		"4C100384-00000001":  {Outcome: vapr.OutcomeSucceeded, Component: 0x04, Code: 1},
		"5A301F2C-80070035":  {Outcome: vapr.OutcomeFailed, Component: 0x0C, Code: 0x80070035},
		"0a-00010007":        {Outcome: vapr.OutcomeFailed, Component: 0x0A, Code: 0x10007},
		"0-1":                {Outcome: vapr.OutcomeFailed, Code: 1},
		"80":                 failed,
		"-":                  failed,
		"80-oops":            failed,
		"100000080-00000000": failed,
	} {
		if got := vapr.ParseStatus(text); got != want {
			t.Errorf("%q: got %+v, want %+v", text, got, want)
		}
	}
}

func FuzzParseStatus(f *testing.F) {
	f.Add(uint32(0x80), uint32(0), "0-0")
	f.Add(uint32(0x5A301F2C), uint32(0x80070035), "0x-")
	f.Fuzz(func(t *testing.T, first, second uint32, text string) {
		want := vapr.Status{Outcome: vapr.OutcomeFailed, Component: uint8(first % 32), Code: second}
		if first%256 >= 128 || first|second == 0 {
			want.Outcome = vapr.OutcomeSucceeded
		}
		for _, format := range []string{"%08X-%08X", "%x-%x"} {
			if got := vapr.ParseStatus(fmt.Sprintf(format, first, second)); got != want {
				t.Fatalf("%x-%x: got %+v, want %+v", first, second, got, want)
			}
		}
		if got := vapr.ParseStatus(text + "?"); got != (vapr.Status{Outcome: vapr.OutcomeFailed}) {
			t.Fatalf("%q: got %+v", text+"?", got)
		}
	})
}
