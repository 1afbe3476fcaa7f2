//go:build linux

package main

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

// A marker is a GUID that names one attempt. It travels as an Omaha request's sessionid, or as the
// application of a launch in a report, so the rows show not just what was stored, but which copy.
const markerPrefix = "fa017000-0000-4000-8000-"

var markerPattern = regexp.MustCompile(markerPrefix + `[0-9a-f]{12}`)

type outcome int

const (
	acknowledged outcome = iota
	refused              // 503
	unanswered           // It may have arrived or not.
	unsent               // No connection was made.
)

func (o outcome) String() string {
	return [...]string{"200", "503", "no answer", "not sent"}[o]
}

type attempt struct {
	marker  string
	outcome outcome
	at      time.Time
}

// request must count at most once, however many attempts it takes. Only one with an id has several.
type request struct {
	id       string
	attempts []attempt

	omaha  *omaha
	report *usage
}

// history is what a ping says of the client's previous one.
type history int

const (
	noPing history = iota
	newInstall
	returning
	alreadyToday
)

type omaha struct {
	app, version, platform, lang string
	oem                          string
	ping                         history
	active                       bool
	// Requests that share one of these come from one client.
	freshness, machine string
	events             []event
}

type event struct{ Type, Result, ErrorCode int32 }

// usage is an App-V report. Its first launch is the marker, which is never sent again.
type usage struct{ launches []launch }

type launch struct {
	application, host, user string
	pkg                     int
	started                 time.Time
	failed                  bool
	seconds                 int64 // 0 while it runs
}

func packageName(n int) string { return fmt.Sprintf("package%d", n) }

func guid(class, n uint64) string { return fmt.Sprintf("%08x-0000-4000-8000-%012x", class, n) }

// encode returns the path and body of the request's next attempt.
func (r *request) encode(marker string, today time.Time) (path, body string) {
	if r.report != nil {
		return "/appv/report", r.report.encode()
	}
	o := r.omaha
	text := new(strings.Builder)
	fmt.Fprintf(text, `<request protocol="3.0" sessionid="{%s}"`, marker)
	if r.id != "" && len(r.attempts)%2 == 0 {
		fmt.Fprintf(text, ` requestid="{%s}"`, strings.ToUpper(r.id))
	} else if r.id != "" {
		fmt.Fprintf(text, ` requestid="%s"`, r.id)
	}
	fmt.Fprintf(text, `><os platform="%s"/><app appid="%s" version="%s" lang="%s"`,
		o.platform, o.app, o.version, o.lang)
	if o.oem != "" {
		fmt.Fprintf(text, ` oem="%s"`, o.oem)
	}
	if o.machine != "" {
		fmt.Fprintf(text, ` machineid="%s"`, o.machine)
	}
	text.WriteString("><updatecheck/>")
	if o.ping != noPing {
		day := dayNumber(today)
		last := map[history]int{newInstall: -1, returning: day - 3, alreadyToday: day}[o.ping]
		fmt.Fprintf(text, `<ping rd="%d"`, last)
		if o.active {
			fmt.Fprintf(text, ` active="1" ad="%d"`, last)
		}
		if o.freshness != "" {
			fmt.Fprintf(text, ` ping_freshness="{%s}"`, o.freshness)
		}
		text.WriteString("/>")
	}
	for _, e := range o.events {
		fmt.Fprintf(text, `<event eventtype="%d" eventresult="%d" errorcode="%d"/>`, e.Type, e.Result, e.ErrorCode)
	}
	return "/service/update2", text.String() + "</app></request>"
}

func dayNumber(t time.Time) int {
	date := time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
	return int(date.Sub(time.Date(2007, 1, 1, 0, 0, 0, 0, time.UTC)) / (24 * time.Hour))
}

func (u *usage) encode() string {
	const packageClass, versionClass = 0xa1, 0xa2
	var packages, records strings.Builder
	for _, l := range u.launches {
		version := guid(versionClass, uint64(l.pkg))
		fmt.Fprintf(&packages, `<PKG_DATA Guid="{%s}" VerGuid="{%s}" Name="%s" Ver="1.0" Source="x" PctCached="100"/>`,
			guid(packageClass, uint64(l.pkg)), version, packageName(l.pkg))
		status := "00000080-00000000"
		if l.failed {
			status = "0DF01625-00000002"
		}
		fmt.Fprintf(&records,
			`<APP_RECORD Name="%s" Ver="1.0" Server="x" User="%s" PackageVersion="%s" Launched="%s" LaunchStatus="%s"`,
			l.application, l.user, version, l.started.UTC().Format(time.RFC3339), status)
		if l.seconds > 0 {
			fmt.Fprintf(&records, ` Shutdown="%s"`,
				l.started.Add(time.Duration(l.seconds)*time.Second).UTC().Format(time.RFC3339))
		}
		records.WriteString("/>")
	}
	return fmt.Sprintf(
		`<CLIENT_DATA Host="%s" Ver="5.1.0.0" ProcessorArch="x64" OSVer="10.0" OSServicePack="0" OSType="Client">`+
			`<PKG_LIST>%s</PKG_LIST><APP_RECORDS>%s</APP_RECORDS></CLIENT_DATA>`, u.launches[0].host, &packages,
		&records)
}

// String says what it was and what its client saw.
func (r *request) String() string {
	what := "request with no id"
	switch {
	case r.report != nil:
		what = "App-V report"
	case r.id != "":
		what = "requestid " + r.id
	case r.omaha.machine != "":
		what = "request of machine " + r.omaha.machine
	}
	var attempts []string
	for _, a := range r.attempts {
		if a.outcome != unsent || len(r.attempts) == 1 {
			attempts = append(attempts, fmt.Sprintf("%s: %s at %s", a.marker, a.outcome, a.at.Format("15:04:05.000")))
		}
	}
	return fmt.Sprintf("%s [%s]", what, strings.Join(attempts, "; "))
}
