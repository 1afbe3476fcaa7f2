package vapr_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// printer is a Handler that prints what a report holds.
type printer struct{}

func (printer) Client(client *vapr.Client) { fmt.Println("client", client.Host) }
func (printer) Package(pkg *vapr.Package)  { fmt.Println("package", pkg.Name) }

func (printer) Launch(launch *vapr.Launch) {
	succeeded := vapr.ParseStatus(launch.Status).Outcome == vapr.OutcomeSucceeded
	fmt.Printf("launch of %s by %s at %s, succeeded: %t\n", launch.Name, launch.User, launch.Launched, succeeded)
}

func (printer) BadRecord(bad *vapr.BadRecord) { fmt.Printf("line %d: %s\n", bad.Line, bad.Reason) }

func ExampleParser_Parse() {
	const report = `<CLIENT_DATA Host="pc1.example.com">
		<PKG_LIST><PKG_DATA Name="Ledger" VerGuid="a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51"/></PKG_LIST>
		<APP_RECORDS>
			<APP_RECORD Name="ledger.exe" User="ann" Launched="2026-03-10T08:02:11Z" LaunchStatus="00000080-00000000"/>
			<APP_RECORD Name="ledger.exe" User="bob"/>
		</APP_RECORDS>
	</CLIENT_DATA>`

	var parser vapr.Parser
	if err := parser.Parse([]byte(report), printer{}); err != nil {
		log.Fatal(err)
	}
	// Output:
	// client pc1.example.com
	// package Ledger
	// launch of ledger.exe by ann at 2026-03-10 08:02:11 +0000 UTC, succeeded: true
	// line 5: the launch has no Launched time
}

func ExampleParseQuery() {
	query, err := vapr.ParseQuery("ClientVersion=5.1.134.0&ClientOS=WindowsClient_10.0_x64")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(query.Version, query.OS.Type, query.OS.Version, query.OS.Arch)
	// Output: 5.1.134.0 client 10.0 x64
}

func ExamplePublishing_Append() {
	list := vapr.Publishing{
		Packages: []vapr.PublishedPackage{{
			ID:        "3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113",
			VersionID: "a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51",
			URL:       "https://example.com/Ledger.appv",
		}},
	}
	document := string(list.Append(nil))
	fmt.Println(strings.ReplaceAll(document, "><", ">\n<")) // one tag to a line
	// Output:
	// <Publishing Protocol="2.0">
	// <Packages>
	// <Package PackageId="3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113" VersionId="a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51" PackageUrl="https://example.com/Ledger.appv"/>
	// </Packages>
	// <NoGroup>
	// <Package PackageId="3f6a1c52-8d0e-4b77-9a41-5c2e7b90d113"/>
	// </NoGroup>
	// </Publishing>
}
