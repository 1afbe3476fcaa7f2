package console

import (
	"cmp"
	"fmt"
	"strings"
)

func (b *pageBuilder) clientURL() string {
	return strings.TrimSuffix(cmp.Or(b.cfg.ClientURL, "http://127.0.0.1:8080"), "/")
}

const firstPing = `curl %s/service/update2 -d '<request protocol="3.0">
  <os platform="win" version="10.0" arch="x64"/>
  <app appid="my-app" version="1.0.0"><ping r="-1" a="-1"/></app>
</request>'`

var tryDemo = step{
	Title:   "Or look around first",
	Text:    "Stop this server, and start the demo. It fills a separate data folder from a simulated fleet.",
	Command: "rollcall up --demo",
}

// welcome tells an install with no Omaha data how to get some.
func (b *pageBuilder) welcome() {
	b.page.replace(&message{
		Title:      "No Omaha client has reported yet",
		Paragraphs: []string{"An app appears here within seconds of its first ping. There is nothing to register."},
		Steps: []step{
			{Title: "Send a first ping", Command: fmt.Sprintf(firstPing, b.clientURL())},
			{Title: "Point your clients here", Text: "Omaha clients take the first URL, and App-V clients the second.",
				Command: b.clientURL() + "/service/update2\n" + b.clientURL() + "/appv/report"},
			tryDemo,
		},
		Actions: []link{{Text: "Check again", URL: b.url()}},
	})
}

func (b *pageBuilder) welcomeAppV() {
	b.page.replace(&message{
		Title:      "No App-V client has reported yet",
		Paragraphs: []string{"Launches, packages and hosts appear here within seconds of the first report."},
		Steps: []step{
			{Title: "Point a client here", Text: "Run this in PowerShell, as an administrator.",
				Command: "Set-AppvClientConfiguration -ReportingEnabled 1 `\n" +
					"  -ReportingServerURL " + b.clientURL() + "/appv/report\nSend-AppvClientReport"},
			{Title: "Or import report files", Command: "rollcall import report.xml"},
			tryDemo,
		},
		Actions: []link{{Text: "Check again", URL: b.url()}},
	})
}
