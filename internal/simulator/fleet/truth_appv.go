package fleet

import (
	"cmp"
	"slices"
)

// Usage counts the App-V launches that reached the server, each once, by the
// day in the server's zone on which they started.
type Usage struct {
	Launches int // failures included
	Failures int
	Users    int // with any launch, even a failed one
	Hosts    int // likewise
	Seconds  int // of successful launches whose end was reported
}

// Usage gives the totals for a range of days.
func (t *Truth) Usage(from, to int) Usage {
	return t.usage(from, to, 1, func(*launch) int { return 0 })[0]
}

// UsageByPackage breaks down [Truth.Usage] by the names of launched packages.
func (t *Truth) UsageByPackage(from, to int) map[string]Usage {
	packages := map[string]Usage{}
	for i, usage := range t.usage(from, to, packageCount, func(l *launch) int { return int(l.index) }) {
		if usage.Launches > 0 {
			packages[t.world.packages[i].name] = usage
		}
	}
	return packages
}

func (t *Truth) usage(from, to, groups int, groupOf func(*launch) int) []Usage {
	totals := make([]Usage, groups)
	lastHost := make([]*host, groups)
	userSeen := make([]bool, groups*t.world.users)
	for _, h := range t.hosts {
		first, _ := slices.BinarySearchFunc(h.launches, from, func(l launch, day int) int {
			return cmp.Compare(int(l.day), day)
		})
		for i := first; i < len(h.launches) && int(h.launches[i].day) <= to; i++ {
			l := &h.launches[i]
			if !l.arrived {
				continue
			}
			group := groupOf(l)
			usage := &totals[group]
			usage.Launches++
			if l.failed() {
				usage.Failures++
			} else if l.endArrived {
				usage.Seconds += int(max(l.seconds, 0))
			}
			if seen := &userSeen[int(l.user)*groups+group]; !*seen {
				*seen = true
				usage.Users++
			}
			if lastHost[group] != h {
				lastHost[group] = h
				usage.Hosts++
			}
		}
	}
	return totals
}
