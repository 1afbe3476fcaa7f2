package main

import (
	"fmt"
	"net"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
)

const welcome = `
Rollcall is up. Its console is at

  %[1]s/
%[2]s
  Omaha clients   %[5]s
  App-V clients   %[3]s/appv/report
  API             %[1]s/api/v1/status
  Data            %[4]s

`

const firstPing = `Send a ping, and count it:

  curl %[1]s -d '<request protocol="3.0"><app appid="demo" version="1.0"><ping r="-1" a="-1"/></app></request>'
  %[2]s

`

const simulated = `All of its data is SIMULATED: %d machines over %d days, and still sending. The next start replaces it.
Look for the release that fails, and for the App-V packages that nobody uses. Ctrl-C stops it.

`

func (s *stack) printWelcome(clientURL string, c *console) {
	count, note := fmt.Sprintf("curl '%s/api/v1/omaha/users?app=demo&by=version'", c.url), ""
	if c.guard != nil {
		count, note = "rollcall report --app demo --data '"+strings.ReplaceAll(s.flags.Data, "'", `'\''`)+"'", "\nIt asks for a sign-in.\n"
	}
	omahaURL := clientURL + "/service/update2"
	if s.omahaSecret != "" {
		omahaURL += "/YOUR_SECRET"
	}
	next := fmt.Sprintf(firstPing, omahaURL, count)
	if s.demo != nil {
		next = fmt.Sprintf(simulated, s.demo.Machines, demo.Days)
	}
	fmt.Print(fmt.Sprintf(welcome, c.url, note, clientURL, s.flags.Data, omahaURL) + next)
}

// urlOf is where a user of this machine finds the listener.
func (s *stack) urlOf(listener net.Listener) string {
	host := listener.Addr().String()
	if address, ok := listener.Addr().(*net.TCPAddr); ok && address.IP.IsUnspecified() {
		host = fmt.Sprintf("127.0.0.1:%d", address.Port)
	}
	return s.scheme() + "://" + host
}
