package fleet_test

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"hash/crc32"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// reference is a slow, plain server that applies the counting rules to the
// bytes of each request. It sees only what a real server would.
type reference struct {
	zone     *time.Location
	firstDay int
	noRepair bool
	cohort   func(*omahaApp) string // if set, gives the cohort to send back, or "" for none
	offers   map[string]string      // by folded app id

	mutex             sync.Mutex
	stored, duplicate int
	requestIDs        map[string]time.Time
	sightings         map[freshnessKey][]sighting
	pings             map[string][]countedPing // by folded app id
	events            map[fleet.Event]int      // App is folded
	outcomes          map[string]fleet.Outcomes
	failedChecks      map[string]int
	launches          map[launchKey]countedLaunch
	packageNames      map[[2]string]string // by host and version id
}

const (
	window     = 14 * 24 * time.Hour
	partitions = 64
	longAgo    = -1 << 30
)

type freshnessKey struct {
	partition      uint32
	app, freshness string
}

type sighting struct {
	at     time.Time
	day    int
	active bool
}

type countedPing struct {
	id                            string
	day, previous, previousActive int
	active, isNew                 bool
	values                        [3]string // by fleet.Dimension
}

type omahaRequest struct {
	Protocol   string `xml:"protocol,attr" json:"protocol"`
	RequestID  string `xml:"requestid,attr" json:"requestid"`
	UserID     string `xml:"userid,attr" json:"userid"`
	Dedup      string `xml:"dedup,attr" json:"dedup"`
	TestSource string `xml:"testsource,attr" json:"testsource"`
	OS         struct {
		Platform string `xml:"platform,attr" json:"platform"`
	} `xml:"os" json:"os"`
	Apps []omahaApp `xml:"app" json:"app"`
}

type omahaApp struct {
	ID        string     `xml:"appid,attr" json:"appid"`
	Version   string     `xml:"version,attr" json:"version"`
	MachineID string     `xml:"machineid,attr" json:"machineid"`
	Check     *struct{}  `xml:"updatecheck" json:"updatecheck"`
	Ping      *omahaPing `xml:"ping" json:"ping"`
	Cohort    string     `xml:"cohort,attr" json:"cohort"`
	Events    []struct {
		Type      int    `xml:"eventtype,attr" json:"eventtype"`
		Result    int    `xml:"eventresult,attr" json:"eventresult"`
		ErrorCode int32  `xml:"errorcode,attr" json:"errorcode"`
		Previous  string `xml:"previousversion,attr" json:"previousversion"`
	} `xml:"event" json:"event"`
}

type omahaPing struct {
	Active    string `xml:"active,attr" json:"active"`
	R         *int   `xml:"r,attr" json:"r"`
	RD        *int   `xml:"rd,attr" json:"rd"`
	A         *int   `xml:"a,attr" json:"a"`
	AD        *int   `xml:"ad,attr" json:"ad"`
	Freshness string `xml:"ping_freshness,attr" json:"ping_freshness"`
}

func newReference(config *fleet.Config) *reference {
	return &reference{
		zone: config.Zone, firstDay: dayNumber(config.Start),
		requestIDs: map[string]time.Time{}, sightings: map[freshnessKey][]sighting{},
		pings: map[string][]countedPing{}, events: map[fleet.Event]int{}, outcomes: map[string]fleet.Outcomes{},
		failedChecks: map[string]int{},
		launches:     map[launchKey]countedLaunch{}, packageNames: map[[2]string]string{},
	}
}

func dayNumber(t time.Time) int {
	date := time.Date(t.Year(), t.Month(), t.Day(), 0, 0, 0, 0, time.UTC)
	return int(date.Sub(time.Date(2007, 1, 1, 0, 0, 0, 0, time.UTC)).Hours()) / 24
}

var braces = strings.NewReplacer("{", "", "}", "")

func fold(id string) string { return strings.ToLower(braces.Replace(id)) }

func (s *reference) Do(_ context.Context, request *fleet.Request) (fleet.Response, error) {
	if request.Path == "/appv/report" {
		return fleet.Response{Status: http.StatusOK}, s.storeReport(request.Body)
	}
	var parsed omahaRequest
	read, respond := xml.Unmarshal, s.respond
	if request.Body[0] == '{' {
		read, respond = unmarshalJSON, s.respondInJSON
	}
	if err := read(request.Body, &parsed); err != nil {
		return fleet.Response{}, err
	}
	happened := request.At
	for _, header := range request.Headers {
		if header.Name == "X-RequestAge" {
			age, err := strconv.Atoi(header.Value)
			if err != nil {
				return fleet.Response{}, err
			}
			happened = happened.Add(-time.Duration(age) * time.Second)
		}
	}
	s.store(&parsed, request.At.In(s.zone), happened.In(s.zone))
	return fleet.Response{Status: http.StatusOK, Body: respond(&parsed, request.At.In(s.zone))}, nil
}

func (s *reference) respond(request *omahaRequest, at time.Time) []byte {
	body := fmt.Appendf(nil, `<?xml version="1.0"?><response protocol=%q>%s`, request.Protocol, daystart(at))
	for _, app := range request.Apps {
		body = fmt.Appendf(body, `<app appid=%q status="ok"%s>`, app.ID, s.cohortFor(&app, ` cohort=%q`))
		if offer := s.offers[fold(app.ID)]; app.Check != nil && offer != "" && offer != app.Version {
			body = fmt.Appendf(body, `<updatecheck status="ok"><manifest version=%q/></updatecheck>`, offer)
		} else if app.Check != nil {
			body = append(body, `<updatecheck status="noupdate"/>`...)
		}
		body = append(body, "</app>"...)
	}
	return append(body, "</response>"...)
}

func daystart(at time.Time) string {
	return fmt.Sprintf(`<daystart elapsed_seconds="%d" elapsed_days="%d"/>`, elapsedSeconds(at), dayNumber(at))
}

func elapsedSeconds(at time.Time) int64 {
	midnight := time.Date(at.Year(), at.Month(), at.Day(), 0, 0, 0, 0, at.Location())
	if midnight.Day() != at.Day() { // the zone skipped midnight
		midnight = midnight.Add(time.Hour)
	}
	return at.Unix() - midnight.Unix()
}

func (s *reference) store(request *omahaRequest, at, happened time.Time) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if id := fold(request.RequestID); id != "" {
		if first, seen := s.requestIDs[id]; seen && at.Sub(first) < window {
			s.duplicate++
			return
		}
		s.requestIDs[id] = at
	}
	s.stored++

	firstFreshness := ""
	for _, app := range request.Apps {
		if app.Ping != nil {
			firstFreshness = cmp.Or(firstFreshness, app.Ping.Freshness)
		}
	}
	for _, app := range request.Apps {
		counted := countedPing{id: app.MachineID, day: dayNumber(at)}
		counted.values = [...]string{
			fleet.ByVersion:    app.Version,
			fleet.ByPlatform:   request.OS.Platform,
			fleet.ByTestSource: request.TestSource,
		}
		if request.Dedup == "uid" {
			counted.id = request.UserID
		}
		if app.Ping != nil {
			counted.readDates(app.Ping)
			if app.Ping.Freshness != "" && !s.noRepair {
				partition := crc32.ChecksumIEEE([]byte(firstFreshness)) % partitions
				s.repair(&counted, freshnessKey{partition, fold(app.ID), app.Ping.Freshness}, at)
			}
		}
		if app.Ping != nil || counted.id != "" {
			s.pings[fold(app.ID)] = append(s.pings[fold(app.ID)], counted)
		}
		s.storeEvents(request.OS.Platform, &app, dayNumber(happened)-s.firstDay)
	}
}

func (c *countedPing) readDates(p *omahaPing) {
	is := func(field *int, value int) bool { return field != nil && *field == value }
	previous := func(number, daysAgo *int, otherwise int) int {
		switch {
		case number != nil && *number > 0:
			return *number
		case daysAgo != nil && *daysAgo >= 0:
			return c.day - *daysAgo
		case number != nil || daysAgo != nil:
			return longAgo
		}
		return otherwise
	}
	c.previous = previous(p.RD, p.R, c.day)
	c.previousActive = previous(p.AD, p.A, c.previous)
	c.isNew = is(p.RD, -1) || is(p.R, -1)
	c.active = p.Active == "1" || p.A != nil && *p.A != -2 || p.AD != nil && *p.AD != -2
}

func (s *reference) repair(c *countedPing, key freshnessKey, at time.Time) {
	for _, earlier := range s.sightings[key] {
		if earlier.day <= c.day && at.Sub(earlier.at) < window {
			c.previous, c.isNew = max(c.previous, earlier.day), false
			if earlier.active {
				c.previousActive = max(c.previousActive, earlier.day)
			}
		}
	}
	s.sightings[key] = append(s.sightings[key], sighting{at, c.day, c.active})
}

func (s *reference) storeEvents(platform string, app *omahaApp, day int) {
	isFlatcar := platform == "CoreOS"
	isEngine := isFlatcar || platform == "Chrome OS"
	for _, e := range app.Events {
		afterReboot := isFlatcar && e.Type == 3 && e.Result == 2
		if afterReboot && (e.Previous == "" || e.Previous == "0.0.0.0") {
			continue
		}
		code := int(e.ErrorCode)
		if isEngine {
			code &= 1<<28 - 1
		}
		id := fold(app.ID)
		s.events[fleet.Event{App: id, Day: day, Type: e.Type, Result: e.Result, ErrorCode: code}]++
		outcomes := s.outcomes[id]
		switch {
		case e.Type != 2 && e.Type != 3:
		case e.Result == 0 && (isEngine && (code == 31 || code >= 2000) || platform == "Fuchsia" && code == 0):
			s.failedChecks[id]++
		case e.Result == 0:
			outcomes.Failed++
		case afterReboot || !isFlatcar && e.Result <= 3:
			outcomes.Succeeded++
		}
		s.outcomes[id] = outcomes
	}
}

func (s *reference) usersBy(by fleet.Dimension, app string, from, to int) map[string]fleet.Users {
	from, to = from+s.firstDay, to+s.firstDay
	groups := map[string]fleet.Users{}
	before, seen, seenActive := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, p := range s.pings[fold(app)] {
		if p.day < from {
			before[p.id] = true
		}
		if p.day < from || p.day > to {
			continue
		}
		first, firstActive, isNew := p.previous < from, p.active && p.previousActive < from, p.isNew
		if p.id != "" {
			first, firstActive = !seen[p.id], p.active && !seenActive[p.id]
			isNew = first && !before[p.id]
			seen[p.id], seenActive[p.id] = true, seenActive[p.id] || p.active
		}
		if first || firstActive || isNew {
			users := groups[p.values[by]]
			groups[p.values[by]] = fleet.Users{
				RollCall: users.RollCall + one(first), Active: users.Active + one(firstActive),
				New: users.New + one(isNew),
			}
		}
	}
	return groups
}

func (s *reference) users(app string, from, to int) (total fleet.Users) {
	for _, users := range s.usersBy(fleet.ByTestSource, app, from, to) {
		total.RollCall += users.RollCall
		total.Active += users.Active
		total.New += users.New
	}
	return total
}

func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
