package omaha_test

import (
	"encoding/json"
	"encoding/xml"
	"testing"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func BenchmarkParse(b *testing.B) {
	body := sample(b, "01-win-check.xml")
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	var p omaha.Parser
	for b.Loop() {
		if request, err := p.Parse(body); err != nil || request.Apps[1].Ping.ActiveDate.Value != 6999 {
			b.Fatal(request, err)
		}
	}
}

// BenchmarkParseWithEncodingXML keeps only a few attributes, which flatters encoding/xml.
func BenchmarkParseWithEncodingXML(b *testing.B) {
	body := sample(b, "01-win-check.xml")
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	for b.Loop() {
		var request struct {
			RequestID string `xml:"requestid,attr"`
			Apps      []struct {
				ID      string `xml:"appid,attr"`
				Version string `xml:"version,attr"`
				Ping    struct {
					RollCallDate int `xml:"rd,attr"`
					ActiveDate   int `xml:"ad,attr"`
				} `xml:"ping"`
			} `xml:"app"`
		}
		if err := xml.Unmarshal(body, &request); err != nil || request.Apps[1].Ping.ActiveDate != 6999 {
			b.Fatal(request, err)
		}
	}
}

func BenchmarkAppend(b *testing.B)     { benchmarkAppend(b, "01-win-check.xml") }
func BenchmarkAppendJSON(b *testing.B) { benchmarkAppend(b, "07-chromium-json40-check.json") }

func benchmarkAppend(b *testing.B, name string) {
	response := mirror(parse(b, string(sample(b, name))))
	answer := response.Append(nil)
	size := len(answer)
	b.ReportAllocs()
	for b.Loop() {
		if answer = response.Append(answer[:0]); len(answer) != size {
			b.Fatalf("%s", answer)
		}
	}
}

func BenchmarkParseJSON(b *testing.B) {
	body := sample(b, "07-chromium-json40-check.json")
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	var p omaha.Parser
	for b.Loop() {
		if request, err := p.Parse(body); err != nil || request.Apps[0].Ping.ActiveDate.Value != 6980 {
			b.Fatal(request, err)
		}
	}
}

// BenchmarkParseWithEncodingJSON keeps only a few members, which flatters encoding/json.
func BenchmarkParseWithEncodingJSON(b *testing.B) {
	body := sample(b, "07-chromium-json40-check.json")
	b.SetBytes(int64(len(body)))
	b.ReportAllocs()
	for b.Loop() {
		var document struct {
			Request struct {
				RequestID string
				Apps      []struct {
					AppID, Version string
					Ping           struct{ RD, AD int }
				}
			}
		}
		if err := json.Unmarshal(body, &document); err != nil || document.Request.Apps[0].Ping.AD != 6980 {
			b.Fatal(document, err)
		}
	}
}
