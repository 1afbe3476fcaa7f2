package vapr_test

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

type counter struct{ succeeded int }

func (*counter) Client(*vapr.Client)       {}
func (*counter) Package(*vapr.Package)     {}
func (*counter) BadRecord(*vapr.BadRecord) {}

func (c *counter) Launch(launch *vapr.Launch) {
	if vapr.ParseStatus(launch.Status).Outcome == vapr.OutcomeSucceeded {
		c.succeeded++
	}
}

const blockLaunches = 120

// block is about the 64 KiB of UTF-16 that a client sends at a time by default.
func block(b *testing.B) []byte {
	head, rest, _ := strings.Cut(sample(b, "01-desktop-day.xml"), "<APP_RECORDS>")
	three, tail, _ := strings.Cut(rest, "</APP_RECORDS>")
	text := head + "<APP_RECORDS>" + strings.Repeat(three, blockLaunches/3) + "</APP_RECORDS>" + tail
	body := xmltest.UTF16(text, binary.LittleEndian)
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	return body
}

func BenchmarkParse(b *testing.B) {
	body := block(b)
	var p vapr.Parser
	var h counter
	for b.Loop() {
		h.succeeded = 0
		if err := p.Parse(body, &h); err != nil || h.succeeded != blockLaunches {
			b.Fatal(h, err)
		}
	}
}

func BenchmarkParseWithEncodingXML(b *testing.B) {
	body := block(b)
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
	for b.Loop() {
		var report struct {
			Host     string `xml:",attr"`
			Launches []struct {
				Name, User, PackageVersion, LaunchStatus string    `xml:",attr"`
				Launched, Shutdown                       time.Time `xml:",attr"`
			} `xml:"APP_RECORDS>APP_RECORD"`
		}
		err := xml.NewDecoder(utf16.Reader(bytes.NewReader(body))).Decode(&report)
		if err != nil || len(report.Launches) != blockLaunches {
			b.Fatal(report, err)
		}
	}
}
