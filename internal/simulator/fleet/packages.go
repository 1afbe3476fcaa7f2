package fleet

import (
	"html"
	"strings"
)

const (
	packageCount = 40
	// The last packages are deployed and never launched.
	unusedPackages  = 6
	packageVersions = 3
	// fragilePackage fails to launch far more often than the others.
	fragilePackage = 4
)

// appVPackage is a virtual application. Its versions share the name.
type appVPackage struct {
	name, escapedName string
	program           string
	id                guid
	versionIDs        [packageVersions]guid
}

// newPackages does not depend on the seed, so that all fleets have the same packages.
func newPackages() []appVPackage {
	names := [packageCount]string{
		"LedgerPro", "MailDesk", "DocWriter", "SheetCalc", "PlanView", "PDF Studio", "Büro & Maß 設計 𠮷", "CaseTrack",
		"ChartRoom", "PayRun", "StockTake", "DraftCAD", "TimeClock", "MapMaker", "ScanStation", "QueryBench",
		"SlideShow", "RouteFinder", "LabelPrint", "AuditTrail", "TermLink", "PhotoTouch", "FormFiller", "RiskModel",
		"ShiftRota", "AssetTag", "CallLog", "BidBuilder", "LabNotes", "SiteSurvey", "TaxTables", "MeterRead",
		"PartsList", "SignPad", "OldFax", "DialUp Manager", "Legacy CRM", "Y2K Reports", "TapeIndex", "PagerSend",
	}
	packages := make([]appVPackage, packageCount)
	for i, name := range names {
		r := newRandom(0, forPackages, i)
		word, _, _ := strings.Cut(name, " ")
		p := appVPackage{
			name:        name,
			escapedName: html.EscapeString(name),
			program:     strings.ToLower(word) + ".exe",
			id:          r.guid(),
		}
		for v := range p.versionIDs {
			p.versionIDs[v] = r.guid()
		}
		packages[i] = p
	}
	return packages
}

// launchStatuses starts with the successes. The rest are failures.
var launchStatuses = [...]string{
	"00000080-00000000", "4C100384-00000001", "00000000-00000000",
	"6B70220A-00010007", "5A301F2C-80070035", "3E500D25-80070005",
}

const firstFailure = 3

// hostSystem is an App-V client and the Windows that it runs on.
type hostSystem struct{ client, arch, version, servicePack, kind string }

var (
	desktopSystems = []hostSystem{
		{client: "10.0.22621.3007", arch: "x64", version: "10.0", servicePack: "0", kind: "Client"},
		{client: "10.0.19041.3636", arch: "x64", version: "10.0", servicePack: "0", kind: "Client"},
		{client: "5.1.134.0", arch: "x86", version: "6.1", servicePack: "1", kind: "Client"},
	}
	sessionHostSystem = hostSystem{
		client:      "10.0.17763.5458",
		arch:        "x64",
		version:     "10.0",
		servicePack: "0",
		kind:        "Server",
	}
)
