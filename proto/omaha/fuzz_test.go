package omaha_test

import (
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func checkAgainstReference(t *testing.T, p *omaha.Parser, body []byte, root *xmltest.Element) {
	t.Helper()
	got, err := p.Parse(body)
	if want := referenceRequest(root); !reflect.DeepEqual(got, want) {
		t.Fatalf("%q:\n got %+v, %v\nwant %+v", body, got, err, want)
	}
}

func TestSamplesMatchTheReferenceInAnySpelling(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var p omaha.Parser
	for _, name := range xmlSamples {
		root := xmltest.Read(sample(t, name))
		checkAgainstReference(t, &p, sample(t, name), root)
		for _, body := range xmltest.Encodings(root.Respell(random)) {
			checkAgainstReference(t, &p, body, root)
		}
	}
}

// randomElement has most of the attributes that its kind can have.
func randomElement(random *rand.Rand, key string, childKeys ...string) *xmltest.Element {
	odd := []string{"", " 1 ", "0", "-1", "True", "true", "false", "7.0", "1e+3", "0x80070005", "4294967295",
		"9999999999", "é & <x>"}
	e := &xmltest.Element{Key: key}
	for entry := range strings.FieldsSeq(fields[key] + " _own=") {
		name, field, _ := strings.Cut(entry, "=")
		value := strconv.Itoa(random.IntN(10000))
		if random.IntN(2) == 0 && (!strings.Contains(field, "!") || random.IntN(20) == 0) {
			value = odd[random.IntN(len(odd))]
		}
		if random.IntN(8) > 0 {
			e.Attrs = append(e.Attrs, xmltest.Attr{Name: name, Value: value})
		}
	}
	for range random.IntN(len(childKeys) + 1) {
		if key := childKeys[random.IntN(len(childKeys))]; key == "app" {
			e.Children = append(e.Children,
				randomElement(random, key, "ping", "updatecheck", "event", "event", "data", "new"))
		} else {
			e.Children = append(e.Children, randomElement(random, key))
		}
	}
	return e
}

// One parser reads them all, so that anything left over from an earlier request shows.
func TestRandomRequestsMatchTheReference(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var p omaha.Parser
	for range 300 {
		root := randomElement(random, "request", "hw", "os", "app", "app", "app", "new")
		root.Attrs = append(root.Attrs, xmltest.Attr{Name: "protocol", Value: "3.1"})
		checkAgainstReference(t, &p, []byte(root.Respell(random)), root)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range xmlSamples {
		f.Add(sample(f, name))
	}
	f.Add([]byte(inApp(`<disabled reason="1"/><data name="untrusted">&lt;</data><event errorcode="0x8"/><x/>`)))
	f.Fuzz(func(t *testing.T, body []byte) {
		var p omaha.Parser
		if root := xmltest.Read(body); root != nil && root.Key != "gupdate" && len(body) < 100_000 {
			checkAgainstReference(t, &p, body, root)
		}
		request, err := p.Parse(body)
		if err != nil {
			if len(err.Error()) > 600 {
				t.Fatalf("a long error: %v", err)
			}
			return
		}
		if request.Protocol == "2.0" {
			return // FuzzParseGupdate checks it.
		}
		if answer := mirror(request).Append(nil); request.Format == omaha.XML &&
			unmarshalResponse(t, answer).Protocol != request.Protocol {
			t.Fatalf("%q was answered with %q", body, answer)
		}
	})
}
