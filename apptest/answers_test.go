package apptest

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// omahaRequest is a request as its client sends it.
type omahaRequest struct {
	path    string
	headers []string // names and values in turn
	body    []byte
}

var (
	indexPath   = regexp.MustCompile("(?m)^- Path: `POST (.*)`$")
	indexHeader = regexp.MustCompile("`([A-Za-z-]+): ([^`]*)`")
	appIDs      = regexp.MustCompile(`appid(?:=|":)"([^"]*)"`)
)

// indexedSample takes the path and the headers from the sample's index.
func indexedSample(t *testing.T, file string) omahaRequest {
	t.Helper()
	index := string(sample(t, "omaha/INDEX.md"))
	preface, _, _ := strings.Cut(index, "\n## ")
	_, section, _ := strings.Cut(index, "\n## "+file)
	if section, _, _ = strings.Cut(section, "\n## "); strings.Contains(section, "WIN set") {
		section += preface
	}
	request := omahaRequest{path: indexPath.FindStringSubmatch(section)[1], body: sample(t, "omaha/"+file)}
	for _, header := range indexHeader.FindAllStringSubmatch(section, -1) {
		request.headers = append(request.headers, header[1:]...)
	}
	return request
}

func (o omahaRequest) appIDs() (ids []string) {
	for _, match := range appIDs.FindAllSubmatch(o.body, -1) {
		ids = append(ids, string(match[1]))
	}
	return ids
}

func (o omahaRequest) cup2key(t *testing.T) string {
	t.Helper()
	return must(url.Parse(o.path))(t).Query().Get("cup2key")
}

func (s server) ask(t *testing.T, o omahaRequest) reading {
	t.Helper()
	request := must(http.NewRequestWithContext(withTimeout(t), http.MethodPost, s.clients+o.path,
		bytes.NewReader(o.body)))(t)
	for i := 0; i < len(o.headers); i += 2 {
		request.Header.Set(o.headers[i], o.headers[i+1])
	}
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	noError(t, err)
	defer response.Body.Close()
	return reading{appIDs: o.appIDs(), status: response.StatusCode, header: response.Header, body: string(must(io.ReadAll(response.Body))(t))}
}

// proofIn returns the signature in a proof header, which must also name the request's hash.
func proofIn(t *testing.T, r reading, header string, request []byte) []byte {
	t.Helper()
	signature, hash, _ := strings.Cut(strings.Trim(strings.TrimPrefix(r.header.Get(header), "W/"), `"`), ":")
	equal(t, "the request's hash in "+header, hash, fmt.Sprintf("%x", sha256.Sum256(request)))
	return must(hex.DecodeString(signature))(t)
}

var proofHeaders = []string{"X-Cup-Server-Proof", "ETag"}

func checkProofs(t *testing.T, key *ecdsa.PublicKey, o omahaRequest, r reading) {
	t.Helper()
	requestHash, responseHash := sha256.Sum256(o.body), sha256.Sum256([]byte(r.body))
	inner := sha256.Sum256([]byte(string(requestHash[:]) + string(responseHash[:]) + o.cup2key(t)))
	digest := sha256.Sum256(inner[:])
	for _, header := range proofHeaders {
		if o.cup2key(t) == "" {
			equal(t, header+", unasked", r.header.Get(header), "")
		} else if !ecdsa.VerifyASN1(key, digest[:], proofIn(t, r, header, o.body)) {
			t.Errorf("%s does not verify: %q", header, r.header.Get(header))
		}
	}
}

// iOSCheck is model-composed, like the samples, which have none from Chrome on iOS.
const iOSCheck = `<?xml version="1.0" encoding="UTF-8"?><request protocol="3.0" updater="iOS" updaterversion="126.0.6478.54" ismachine="1" ` +
	`requestid="{0D3F5C1A-77E2-4B0C-9A55-1E6B2C8D4F90}" sessionid="{6A1B9E40-2C5D-4F7A-8B3E-90D1C2E3F4A5}"><os platform="ios" version="17.5" arch="arm64"/>` +
	`<app appid="{5C7E1A92-3B4D-4E6F-8A01-B2C3D4E5F607}" version="126.0.6478.54" nextversion="" lang="en" installage="40">` +
	`<updatecheck/><ping active="1" ad="7007" rd="7007"/></app></request>`

const (
	offeredVersion = "90000.1.0"
	offeredHash    = "9f2c41d07be8a35566c1f0e2d4b7a8093c5e6f718293a4b5c6d7e8f901a2b3c4"
	offeringYAML   = `  - id: %q
    releases:
      - version: ` + offeredVersion + `
        urls: [https://dl.example.com/a/, https://mirror.example.com/a/]
        packages: [{name: update.bin, size: 4821145600, sha256: ` + offeredHash + `}]
`
)

func TestEachClientAcceptsItsAnswers(t *testing.T) {
	t.Parallel()
	clients := map[string]string{
		"01-win-check.xml": "Windows", "02-win-check-same-day.xml": "Windows", "03-win-install-check.xml": "Windows",
		"04-win-events-resent.xml": "Windows", "05-chromium-xml31-check.xml": "Chromium XML",
		"06-chromium-json31-check.json": "Chromium 3.1",
		"07-chromium-json40-check.json": "Chromium 4.0", "08-chromium-json40-retry.json": "Chromium 4.0",
		"09-chromium-json40-events.json": "Chromium 4.0",
		"10-chromeos-check.xml":          "ChromeOS", "11-flatcar-check.xml": "Flatcar", "12-go-omaha-check.xml": "go-omaha",
		"13-rust-json30-first-check.json": "Rust",
	}
	requests := map[string]omahaRequest{"iOS": {"/service/update2", []string{"Content-Type", "text/xml"}, []byte(iOSCheck)}}
	for file := range clients {
		requests[file] = indexedSample(t, file)
	}
	clients["iOS"] = "iOS"
	catalog := "version: 1\nomaha:\n"
	for _, request := range requests {
		for _, id := range request.appIDs() {
			if entry := fmt.Sprintf(offeringYAML, strings.ToLower(id)); !strings.Contains(catalog, entry) {
				catalog += entry
			}
		}
	}
	key, keyFile, err := cup.Generate(t.TempDir(), "1")
	noError(t, err)

	for name, test := range map[string]struct{ catalog, want string }{
		"no catalog": {"", "noupdate"},
		"an update for all": {
			writeFile(t, filepath.Join(t.TempDir(), "catalog.yaml"), []byte(catalog)),
			describeOffer(offeredVersion, "https://dl.example.com/a/update.bin", "4821145600", offeredHash),
		},
	} {
		t.Run(name, func(t *testing.T) {
			config := pipeline.TestConfig(t, 1)
			config.Catalog, config.CUPKeys = test.catalog, filepath.Dir(keyFile)
			s := startPipeline(t, config)
			for file, request := range requests {
				t.Run(file, func(t *testing.T) {
					answer := s.ask(t, request)
					checkProofs(t, key.Public().(*ecdsa.PublicKey), request, answer)
					if !bytes.Contains(request.body, []byte("updatecheck")) {
						answer.appIDs = nil // An event ping needs only an answer that parses.
					}
					got, want := answer.as(clients[file]), map[string]string{}
					for _, id := range answer.appIDs {
						want[id] = test.want
					}
					if len(got.broken) > 0 || !maps.Equal(got.outcomes, want) || got.day != "" && got.day != "7008" {
						t.Errorf("%s needs %q, and reads day %s and %q in\n%s", clients[file], got.broken, got.day,
							got.outcomes, answer.body)
					}
					equal(t, "a JSON Content-Type", strings.HasPrefix(answer.header.Get("Content-Type"),
						"application/json"), strings.HasSuffix(file, ".json"))
				})
			}
		})
	}
}
