// Package dimension declares what Omaha counts can be broken down and filtered by.
// The processor keeps aggregates by it, and the API takes its names as parameters.
package dimension

import (
	"slices"
	"strings"
)

// ID is a dimension of Omaha clients.
type ID int

// The dimensions. Each is a column of omaha_apps, omaha_events and omaha_machine_days.
const (
	App ID = iota
	Version
	Channel
	Platform
	OSVersion
	Arch
	Lang
	Brand
	Cohort
	InstallSource
	InstallWeek
	TestSource
	OS
	CPU
	OEM

	Count
)

var names = [Count]string{
	App: "app", Version: "version", Channel: "channel", Platform: "platform", OSVersion: "os_version",
	Arch: "arch", Lang: "lang", Brand: "brand", Cohort: "cohort", InstallSource: "installsource",
	InstallWeek: "install_week", TestSource: "testsource", OS: "os", CPU: "cpu", OEM: "oem",
}

// String returns the name of the dimension's parameter and column.
func (id ID) String() string {
	return names[id]
}

// Values describes one client.
type Values [Count]string

// Slice is a set of at most two dimensions that has an aggregate of its own.
// App and TestSource are in the key of every aggregate, and so in no Slice.
type Slice []ID

// Slices lists the aggregates, narrowest first. A new one needs a migration that fills it.
var Slices = []Slice{
	{},
	{Version}, {Channel}, {Platform}, {OSVersion}, {Arch}, {Lang}, {Brand}, {Cohort}, {InstallSource}, {InstallWeek},
	{CPU}, {OEM},
	{Version, Platform},
}

// CheckSlices are the last of the Slices, and those that update checks are kept by. Nearly every request has one, so they are few.
var CheckSlices = Slices[len(Slices)-1:]

// Name is what the aggregates' slice column holds.
func (s Slice) Name() string {
	parts := make([]string, len(s))
	for i, id := range s {
		parts[i] = id.String()
	}
	return strings.Join(parts, ",")
}

// Covering returns the narrowest slice that has all of ids. OS follows from Platform, so it needs no slice of its own.
func Covering(ids []ID) (Slice, bool) {
	for _, slice := range Slices {
		lacks := func(id ID) bool {
			if id == OS {
				id = Platform
			}
			return id != App && id != TestSource && !slices.Contains(slice, id)
		}
		if !slices.ContainsFunc(ids, lacks) {
			return slice, true
		}
	}
	return nil, false
}
