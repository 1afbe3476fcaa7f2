package browser

import (
	"maps"
	"slices"
	"strconv"
)

func testAppV(b *tab, in *install) {
	b.open("/appv")
	all, packages := in.truth.Usage(monthAgo, today), in.truth.UsageByPackage(monthAgo, today)
	headline := func() []string { return []string{b.metric("Launches"), b.metric("Users"), b.metric("Hosts")} }
	equal(b, "the estate", headline(), []string{whole(all.Launches), whole(all.Users), whole(all.Hosts)})
	equal(b, "hours", b.metric("Hours"), whole((all.Seconds+1800)/3600))
	b.showsDays("Launches", func(day int) int { return in.truth.Usage(day, day).Launches })
	inHours := 0
	for _, weekday := range b.table("hours") {
		for hour := range 24 {
			inHours += number(b, weekday[strconv.Itoa(hour)])
		}
	}
	equal(b, "launches by weekday and hour", inHours, all.Launches)

	b.follow("#packages .more", "Show all")
	launches := map[string]string{}
	for name, usage := range packages {
		launches[name] = whole(usage.Launches)
	}
	equal(b, "launches by package", b.column("packages", "Launches"), launches)

	b.follow("#packages a", "LedgerPro")
	b.chooseRange("Last 7 days")
	week := in.truth.UsageByPackage(weekAgo, today)["LedgerPro"]
	equal(b, "one package in a week", headline(), []string{whole(week.Launches), whole(week.Users), whole(week.Hosts)})
	equal(b, "exported seconds", b.export("packages")[0]["seconds"], strconv.Itoa(week.Seconds))
	b.back()

	b.follow(".sections a", "Licensing")
	equal(b, "the title", eval[string](b, "document.title"), "Licensing · App-V · Rollcall")
	peak := b.table("peaks")[0]
	equal(b, "the package's users", peak["All users"], whole(packages["LedgerPro"].Users))
	if n := number(b, peak["Peak"]); n < 1 || n > packages["LedgerPro"].Users {
		b.Errorf("%d of %d users at one moment", n, packages["LedgerPro"].Users)
	}

	b.open("/appv/failures")
	failures := 0
	for _, cause := range b.table("causes") {
		failures += number(b, cause["Failed"])
	}
	equal(b, "failures, and those by cause", []int{number(b, b.metric("Failed launches")), failures},
		[]int{all.Failures, all.Failures})
}

// testRetiring takes one click from the overview.
func testRetiring(b *tab, in *install) {
	b.open("/")
	promised := b.metric("Unused packages")
	b.follow(".metric", "Unused packages")
	unused, used := b.column("unused", "Last launched"), in.truth.UsageByPackage(monthAgo, today)
	equal(b, "as many as the overview said", whole(len(unused)), promised)
	for _, name := range []string{"OldFax", "DialUp Manager", "Legacy CRM", "Y2K Reports", "TapeIndex", "PagerSend"} { // The simulator never launches these.
		equal(b, name, unused[name], "never")
	}
	for _, name := range slices.Sorted(maps.Keys(unused)) {
		equal(b, "launches of "+name, used[name].Launches, 0)
	}
	hosts := b.column("unused", "Hosts")["OldFax"]
	b.follow("#unused a", "OldFax")
	b.shows("#hosts h2", hosts+" host")
}
