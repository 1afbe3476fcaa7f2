// Package recordtest makes Kafka records for the processor's tests.
package recordtest

import (
	"fmt"
	"math"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// Today is 2026-03-10, a Tuesday.
const Today day.Day = 7008

// Noon is the middle of day d in UTC.
func Noon(d day.Day) time.Time {
	return d.Date().Add(12 * time.Hour)
}

// Omaha is a request received at noon on day d.
func Omaha(d day.Day, requestID string, apps ...*record.App) *record.Record {
	return &record.Record{ReceivedAt: Noon(d).UnixMicro(), Omaha: &record.Omaha{Day: int32(d), RequestId: requestID, Apps: apps}}
}

// Report is an App-V report received today.
func Report(host string, launches ...*record.Launch) *record.Record {
	return &record.Record{ReceivedAt: Noon(Today).UnixMicro(), Report: &record.Report{Host: &record.Host{Name: host}, Launches: launches}}
}

// Encode gives each record that has no receipt the next one of source 1.
func Encode(records ...*record.Record) [][]byte {
	values := make([][]byte, len(records))
	for i, r := range records {
		r.Version = record.Version
		if r.Source == 0 {
			r.Source, r.Sequence = 1, uint64(i+1)
		}
		values[i], _ = r.MarshalVT() // It has no way to fail.
	}
	return values
}

// Traffic is n requests of distinct new clients, each with one ping and one event, and each
// followed by a refusal. So any two neighbours add to every table that sums.
func Traffic(n int) [][]byte {
	var records []*record.Record
	for i := range n {
		records = append(records,
			Omaha(Today, fmt.Sprint("request-", i), &record.App{
				Id: "app", Version: "1.0", Ping: &record.Ping{Rd: new(int64(-1)), Freshness: fmt.Sprint("fresh-", i)},
				Events: []*record.Event{{Type: 2, Result: 1}}, UpdateCheck: &record.UpdateCheck{Status: "noupdate"},
			}),
			&record.Record{ReceivedAt: Noon(Today).UnixMicro(), Refusal: &record.Refusal{Reason: "malformed", Count: 1}})
	}
	return Encode(records...)
}

// Extremes is records that decode, with every number at its limits and text that is not text.
// For each number and text there is an Omaha request with two apps, a report and a refusal.
func Extremes() []*record.Record {
	var records []*record.Record
	for _, n := range []int64{math.MinInt64, math.MinInt32, -1, 0, 1, 65536, math.MaxInt32, math.MaxUint32 * 1000, math.MaxInt64} {
		for _, text := range []string{"", "\xff\xfe\x00'\\", "{}"} {
			small := int32(min(max(n, math.MinInt32), math.MaxInt32))
			refusal := &record.Refusal{Protocol: text, Reason: text, Count: uint64(n), Status: uint32(n), Detail: text, Sample: []byte(text)}
			app := func(machine string) *record.App {
				return &record.App{
					Id: text, Version: text, Lang: text, Ap: text, InstallId: text, MachineId: machine, InstallAge: &n, InstallDate: &n,
					Ping:   &record.Ping{Active: record.Flag(small), Rd: &n, R: &n, Ad: &n, A: &n, Freshness: text},
					Events: []*record.Event{{Type: small, Result: small, ErrorCode: small, NextVersion: text, Url: text, Total: &n}, {}},
				}
			}
			records = append(records,
				&record.Record{ReceivedAt: n, CutValues: uint32(n), Omaha: &record.Omaha{
					Day: small, RequestId: fmt.Sprint("id", n, text, len(records)), SessionId: text, TestSource: text,
					Os: &record.OS{Platform: text, ServicePack: text}, Hardware: &record.Hardware{PhysMemory: &n},
					Headers: &record.Headers{RequestAge: n, RetryCount: n, LastHr: n}, Apps: []*record.App{app(""), app("m" + text)},
				}},
				&record.Record{ReceivedAt: n, Report: &record.Report{
					Packages: []*record.Package{{Name: text, VersionId: text, PercentCached: small}},
					Launches: []*record.Launch{{Name: fmt.Sprint(text, len(records)), User: text, Status: text, Launched: n, Shutdown: ^n}},
					SetAside: []*record.Refusal{refusal},
				}},
				&record.Record{ReceivedAt: n, Refusal: refusal})
		}
	}
	return records
}
