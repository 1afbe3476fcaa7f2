package fleet_test

import (
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

type appVReport struct {
	Host     string `xml:"Host,attr"`
	Packages []struct {
		VersionID string `xml:"VerGuid,attr"`
		Name      string `xml:"Name,attr"`
	} `xml:"PKG_LIST>PKG_DATA"`
	Records []struct {
		Name      string    `xml:"Name,attr"`
		User      string    `xml:"User,attr"`
		VersionID string    `xml:"PackageVersion,attr"`
		Status    string    `xml:"LaunchStatus,attr"`
		Launched  time.Time `xml:"Launched,attr"`
		Shutdown  time.Time `xml:"Shutdown,attr"`
	} `xml:"APP_RECORDS>APP_RECORD"`
}

type launchKey struct {
	host, user, versionID, name string
	launched                    int64
}

type countedLaunch struct {
	day, seconds int
	failed       bool
}

func parseReport(body []byte) (report appVReport, err error) {
	units := make([]uint16, len(body)/2)
	for i := range units {
		units[i] = binary.LittleEndian.Uint16(body[2*i:])
	}
	err = xml.Unmarshal([]byte(strings.Trim(string(utf16.Decode(units)), "\ufeff\x00")), &report)
	return report, err
}

func (s *reference) storeReport(body []byte) error {
	report, err := parseReport(body)
	if err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.stored++
	host := fold(report.Host)
	for _, p := range report.Packages {
		s.packageNames[[2]string{host, fold(p.VersionID)}] = p.Name
	}
	for _, r := range report.Records {
		var first, second uint32
		if _, err := fmt.Sscanf(r.Status, "%x-%x", &first, &second); err != nil {
			return err
		}
		key := launchKey{host, fold(r.User), fold(r.VersionID), fold(r.Name), r.Launched.Unix()}
		if _, seen := s.launches[key]; seen && r.Shutdown.IsZero() {
			continue
		}
		l := countedLaunch{
			day:    dayNumber(r.Launched.In(s.zone)) - s.firstDay,
			failed: first&0x80 == 0 && first|second != 0,
		}
		if !l.failed && r.Shutdown.After(r.Launched) {
			l.seconds = int(r.Shutdown.Sub(r.Launched).Seconds())
		}
		s.launches[key] = l
	}
	return nil
}

// usage gives the total under the name "", unless byPackage is set.
func (s *reference) usage(from, to int, byPackage bool) map[string]fleet.Usage {
	groups := map[string]fleet.Usage{}
	seen := map[[2]string]bool{}
	firstSight := func(group, who string) int {
		before := seen[[2]string{group, who}]
		seen[[2]string{group, who}] = true
		return one(!before)
	}
	for key, l := range s.launches {
		if l.day < from || l.day > to {
			continue
		}
		group := ""
		if byPackage {
			group = s.packageNames[[2]string{key.host, key.versionID}]
		}
		usage := groups[group]
		usage.Launches++
		usage.Failures += one(l.failed)
		usage.Seconds += l.seconds
		usage.Users += firstSight(group, key.user)
		usage.Hosts += firstSight(group, key.host)
		groups[group] = usage
	}
	return groups
}
