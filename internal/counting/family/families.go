package family

import (
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// families is searched in order. A client that matches none belongs to Omaha.
var families = []*Family{Chromium, Rust, Flatcar, ChromeOS, GoOmaha}

// Chromium is the update_client of the browser and of its standalone updater.
var Chromium = &Family{
	Name:  "chromium",
	Codes: "chromium",
	recognises: func(c Client) bool {
		return c.Protocol == "3.1" || strings.HasPrefix(c.Protocol, "4.")
	},
	successes: installsAndUpdates,
}

// Rust is the omaha-client crate, the only client that speaks protocol 3.0 in JSON.
var Rust = &Family{
	Name:              "rust",
	Codes:             "omaha",
	recognises:        func(c Client) bool { return c.JSON },
	successes:         installsAndUpdates,
	failedChecks:      []codeRange{{first: 0, last: 0}}, // The response could not be read.
	EmptyPingIsActive: true,
}

// Flatcar is the update_engine of Flatcar and CoreOS, and its forks, such as the reMarkable tablet's.
// A fork has a platform name of its own, but keeps the machine id and the form of the service pack.
var Flatcar = &Family{
	Name:  "flatcar",
	Codes: "flatcar",
	Form:  FlatcarForm,
	recognises: func(c Client) bool {
		if isPlatform(&c, dimension.Flatcar) {
			return true
		}
		return c.HasMachineID && (namesUpdateEngine(&c) || hasVersionAndCPU(c.ServicePack))
	},
	reportsBoot:   true,
	decidesAtBoot: true,
	rollbackCode:  44,
	flagBits:      4,
	failedChecks:  updateEngineCheckErrors,
}

// ChromeOS is the update_engine of ChromeOS and its forks. It sends no machine id.
// Its first boot, which was event 3/2 until 2015, cannot be linked to the update.
var ChromeOS = &Family{
	Name:  "chromeos",
	Codes: "chromeos",
	Form:  ChromeOSForm,
	recognises: func(c Client) bool {
		return isPlatform(&c, dimension.ChromeOS) || namesUpdateEngine(&c)
	},
	successes: []eventKind{
		{eventType: TypeUpdate, result: ResultSuccess},
		{eventType: TypeInstall, result: ResultSuccess},
	},
	reportsBoot: true,
	flagBits:    4,
	// Code 46 says that the XML declares an entity.
	failedChecks: append([]codeRange{{first: 46, last: 46}}, updateEngineCheckErrors...),

	ResendsInSameSession: true,
}

// GoOmaha is the go-omaha library, Nebraska's updater library, and any other client with a machine id.
// The updater library sends 2/1 as a step on the way to 3/1.
// go-omaha reports a failed check with update_engine's codes.
var GoOmaha = &Family{
	Name:         "go-omaha",
	Codes:        "omaha",
	Form:         GoOmahaForm,
	recognises:   func(c Client) bool { return c.HasMachineID },
	successes:    []eventKind{{eventType: TypeUpdate, result: ResultSuccess}},
	reportsBoot:  true,
	failedChecks: updateEngineCheckErrors,
}

// Omaha is Google Update for Windows, Keystone, Chrome on iOS, and any client that follows the protocol's document.
var Omaha = &Family{
	Name:      "omaha",
	Codes:     "omaha",
	successes: installsAndUpdates,
}

var installsAndUpdates = []eventKind{
	{eventType: TypeInstall, result: ResultSuccess},
	{eventType: TypeInstall, result: ResultReboot},
	{eventType: TypeInstall, result: ResultRestartBrowser},
	{eventType: TypeUpdate, result: ResultSuccess},
	{eventType: TypeUpdate, result: ResultReboot},
	{eventType: TypeUpdate, result: ResultRestartBrowser},
}

var updateEngineCheckErrors = []codeRange{
	{first: 30, last: 31},     // The response was empty, or was not XML.
	{first: 34, last: 34},     // The response was not valid.
	{first: 2000, last: 2999}, // 2000 plus the HTTP status, which is 0 if no response came.
}

func isPlatform(c *Client, name string) bool {
	usual, _ := dimension.Platforms.Usual(c.Platform)
	return usual == name
}

// namesUpdateEngine matches "ChromeOSUpdateEngine" and "update_engine-0.4.10".
// It does not match Keystone's "UpdateEngine-1.0.9", which is another program.
func namesUpdateEngine(c *Client) bool {
	for _, name := range [...]string{c.Updater, c.UpdaterVersion} {
		if strings.Index(name, "UpdateEngine") > 0 || strings.Contains(name, "update_engine") {
			return true
		}
	}
	return false
}

// hasVersionAndCPU matches a service pack such as "3.1.0.40_armv7l".
func hasVersionAndCPU(servicePack string) bool {
	version, _ := dimension.OSVersionAndArch("", servicePack, "")
	return version != ""
}
