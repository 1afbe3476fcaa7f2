package encode

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func encodeReport(t *testing.T, e *Report, body string) ([]part, Losses) {
	t.Helper()
	var batch spool.Batch
	losses, err := e.Encode(&batch, received, []byte(body))
	must(t, err)
	return spooled(t, &batch, losses), losses
}

func launch(name, user string) string {
	return `<APP_RECORD Name="` + name + `" User="` + user + `" PackageVersion="V" LaunchStatus="00000080-00000000" Launched="2026-03-10T00:00:00Z"/>`
}

func TestEachReportOfABodyGoesByItsOwnHost(t *testing.T) {
	var e Report
	if _, err := e.Encode(new(spool.Batch), received, []byte(`<CLIENT_DATA Host="broken">`+launch("stale", "u"))); err == nil {
		t.Fatal("a report that breaks off is accepted")
	}
	parts, _ := encodeReport(t, &e, `<CLIENT_DATA Host="PC1" Ver="5.1" ProcessorArch="x64" OSVer="10.0" OSServicePack="0" OSType="Client">
		<PKG_DATA Guid="G" VerGuid="V" Name="P" Ver="1" Source="https://example.com/p.appv?SECRET" PctCached="37"/>
		<APP_RECORD Name="a.exe" Ver="2" Server="S" User="U" PackageVersion="V" ConnectionGroupVersion="C" LaunchStatus="0"
			Launched="2026-03-10T08:00:00Z" Shutdown="2026-03-10T08:00:01.5Z"/>
		</CLIENT_DATA><CLIENT_DATA Host="pc2"/>`)
	if len(parts) != 2 || parts[0].key != ident.Hash("pc1") || parts[1].key != ident.Hash("pc2") {
		t.Fatalf("got %v", parts)
	}
	expectEqual(t, parts[0].Report, &record.Report{
		Host:     &record.Host{Name: "PC1", ClientVersion: "5.1", Arch: "x64", OsVersion: "10.0", ServicePack: "0", OsType: "Client"},
		Packages: []*record.Package{{Id: "G", VersionId: "V", Name: "P", Version: "1", Source: "https://example.com/p.appv", PercentCached: 37}},
		Launches: []*record.Launch{{
			Name: "a.exe", Version: "2", Server: "S", User: "U", PackageVersionId: "V", GroupVersionId: "C", Status: "0",
			Launched: received.UnixMilli(), Shutdown: received.UnixMilli() + 1500,
		}},
	})
	expectEqual(t, parts[1].Report, &record.Report{Host: &record.Host{Name: "pc2"}})
}

func TestALargeReportSplitsAndKeepsItsGoodRecords(t *testing.T) {
	const each, bad = 4000, 400
	long := strings.Repeat("é", 200)
	var body strings.Builder
	for n := range each {
		fmt.Fprintf(&body, `<PKG_DATA VerGuid="%d" Name="%s"/>`, n, long)
		body.WriteString(launch(strconv.Itoa(n), long))
		if n%(each/bad) == 0 {
			body.WriteString(`<PKG_DATA Source="https://example.com/?SECRET"/>`)
		}
	}
	parts, losses := encodeReport(t, new(Report), `<CLIENT_DATA Host="PC">`+body.String()+`</CLIENT_DATA>`)
	expectNoSecret(t, parts)

	var packages, launches, setAside, samples int
	for _, p := range parts {
		if p.key != parts[0].key || p.Report.Host.Name != "PC" {
			t.Fatalf("part %d does not stand alone", p.Part)
		}
		for _, pkg := range p.Report.Packages {
			expectEqual(t, pkg, &record.Package{VersionId: strconv.Itoa(packages), Name: long[:256], PercentCached: -1})
			packages++
		}
		for _, l := range p.Report.Launches {
			if l.Name != strconv.Itoa(launches) || l.Shutdown != 0 {
				t.Fatalf("launch %d is %v", launches, l)
			}
			launches++
		}
		for _, refusal := range p.Report.SetAside {
			setAside += int(refusal.Count)
			if strings.Contains(refusal.Detail, "no VerGuid") && strings.HasPrefix(string(refusal.Sample), "<PKG_DATA") {
				samples++
			}
		}
	}
	if len(parts) < 3 || packages != each || launches != each || setAside != bad || samples == 0 || samples > bad/2 ||
		losses != (Losses{CutValues: 2 * each, BadRecords: bad}) {
		t.Errorf("%d parts with %d packages, %d launches, %d set aside and %d samples; %+v", len(parts), packages, launches, setAside, samples, losses)
	}
}
