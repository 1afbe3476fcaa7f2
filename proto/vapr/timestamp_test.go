package vapr

import (
	"errors"
	"math/rand/v2"
	"regexp"
	"testing"
	"time"
)

func TestTimeSpellings(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2025-03-14T08:02:11Z": {
			"2025-03-14T08:02:11Z", "2025-03-14T08:02:11", "2025-03-14t08:02:11z", "2025-03-14 08:02:11",
			"2025-03-14T09:32:11+01:30", "2025-03-13T23:02:11-0900", "2025-03-14 10:02:11 +02",
			"2025-03-14 08:02:11 UTC",
			"20250314T080211Z", "20250314080211", "2025/3/14 8:02:11", "14.03.2025 08:02:11", "3/14/2025 8:02:11 AM",
			"Fri, 14 Mar 2025 08:02:11 GMT", "March 14, 2025, 9:02:11\u202Fam GMT+1", "14-MAR-2025 08:02:11",
		},
		"2025-03-14T08:02:11.25Z":        {"2025-03-14T08:02:11.250Z", "2025-03-14T08:02:11,25"},
		"2025-03-14T08:02:11.123456789Z": {"2025-03-14T08:02:11.1234567891234Z"},
		"2026-01-01T00:00:00Z":           {"2025-12-31T24:00:00Z", "2025-12-31T23:59:60Z", "1/1/2026 12:00 AM"},
		"2024-02-29T12:30:00Z":           {"2024-02-29T12:30Z", "29/02/2024 12:30 PM"},
	} {
		for _, text := range spellings {
			if got, err := parseTime(text); err != nil || got.Format(time.RFC3339Nano) != want ||
				got.Location() != time.UTC {
				t.Errorf("%s: got %v, %v; want %s", text, got, err, want)
			}
		}
	}
}

func TestTimesThatAreRefused(t *testing.T) {
	for want, texts := range map[error][]string{
		errAmbiguous: {"01/02/2025 08:00:00", "1.2.2025 8:00", "12-11-2025 8:00 PM"},
		errUnreadable: {
			"", "2025-03-14", "2025-02-29T08:00:00Z", "2025-13-01T08:00:00Z", "2025-03-00T08:00:00Z",
			"13/13/2025 08:00",
			"2025-03-14T24:00:01Z", "2025-03-14T08:60:00Z", "2025-03-14T08:00:00.Z", "2025-03-14T08:00:00+25:00",
			"2025-03-14T08:00:00 CST", "2025-03-14 13:00 PM", "14/03/25 08:00", "2025-03-1408:00", "1741939331",
		},
	} {
		for _, text := range texts {
			if got, err := parseTime(text); !errors.Is(err, want) {
				t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestFormattedTimesReadBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		want := time.Unix(random.Int64N(5e9), 0).In(time.FixedZone("", (random.IntN(105)-48)*15*60))
		for _, layout := range []string{time.RFC3339, time.RFC1123Z, "20060102T150405Z0700",
			"Monday, January 2, 2006 3:04:05 PM -07:00"} {
			if got, err := parseTime(want.Format(layout)); err != nil || !got.Equal(want) {
				t.Fatalf("%s: got %v, %v", want.Format(layout), got, err)
			}
		}
	}
}

func FuzzParseTime(f *testing.F) {
	// The time package lets an offset reach 24 hours or 60 minutes.
	impossibleOffset := regexp.MustCompile(`[+-](24:..|..:60)$`)
	for _, seed := range []string{"2025-03-14T08:02:11.25+01:00", "2024-02-29T23:59:59Z",
		"Fri, 14 Mar 2025 8:02 PM GMT"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseTime(text)
		want, wantErr := time.Parse(time.RFC3339, text)
		if wantErr == nil && !impossibleOffset.MatchString(text) && (err != nil || !got.Equal(want)) {
			t.Fatalf("%q: got %v, %v; want %v", text, got, err, want)
		}
	})
}
