package compare

import (
	"fmt"
	"os"
	"text/tabwriter"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// Print writes the whole report to standard output.
func (c *Comparison) Print(config fleet.Config) {
	requests := c.truth.Requests
	fmt.Printf("%d machines, %d days in %s, seed %d\n", config.Machines, config.Days, config.Zone, config.Seed)
	fmt.Printf("%d requests turned away during outages\n", requests.TurnedAway)
	fmt.Printf("%d requests stored, %d repeats dropped, %d answers lost, %d pings repaired\n\n",
		c.Status.Stored, c.Status.Duplicates, requests.Unanswered, c.Status.Repaired)

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\tnumbers compared\tdiffering")
	for _, t := range c.tallies {
		fmt.Fprintf(table, "%s\t%d\t%d\n", t.name, t.numbers, t.differing)
	}
	fmt.Fprintln(table, "\t\t\nWhat a shortcut would report\troll call\tactives\tnew installs")
	for _, window := range []int{7, 28} {
		c.printShortcut(table, "summing daily counts", window, c.truth.SummedDays)
	}
	for _, window := range []int{1, 7, 28} {
		c.printShortcut(table, "dropping by request id alone", window, c.truth.RequestIDOnly)
	}
	_ = table.Flush()

	reported := 0
	for _, app := range c.truth.Apps() {
		outcomes := c.truth.Outcomes(app.ID, 0, c.truth.Days())
		reported += outcomes.Succeeded + outcomes.Failed
	}
	blind := c.truth.Blind()
	fmt.Printf("\n%d attempts ended and were reported. %d more ended, and their report never arrived.\n",
		reported, blind.Unreported)
	fmt.Printf("%d ChromeOS updates rolled back after the machine had sent its success.\n", blind.SilentRollbacks)
}

// printShortcut gives its error over every app and every whole window of the run.
func (c *Comparison) printShortcut(
	table *tabwriter.Writer, name string, window int, shortcut func(string, int, int) fleet.Users,
) {
	var got, want fleet.Users
	add := func(sum *fleet.Users, u fleet.Users) {
		*sum = fleet.Users{RollCall: sum.RollCall + u.RollCall, Active: sum.Active + u.Active, New: sum.New + u.New}
	}
	for _, app := range c.truth.Apps() {
		for to := window - 1; to < c.truth.Days(); to++ {
			add(&got, shortcut(app.ID, to-window+1, to))
			add(&want, c.truth.Users(app.ID, to-window+1, to))
		}
	}
	off := func(got, want int) string { return percent(int64(got-want), int64(want)) }
	fmt.Fprintf(table, "%s, %s\t%s\t%s\t%s\n", name, windowName(window),
		off(got.RollCall, want.RollCall), off(got.Active, want.Active), off(got.New, want.New))
}

func percent(part, whole int64) string {
	if part == 0 {
		return "0"
	}
	return fmt.Sprintf("%+.3f%%", 100*float64(part)/float64(whole))
}

// Size is how much was counted too often and too seldom, as shares of the truth.
func (t *Tally) Size() string {
	switch {
	case t.over > 0 && t.missing > 0:
		return percent(t.over, t.want) + " " + percent(-t.missing, t.want)
	case t.missing > 0:
		return percent(-t.missing, t.want)
	}
	return percent(t.over, t.want)
}

// Numbers returns how many were compared, and how many of them differ.
func (c *Comparison) Numbers() (compared, differing int) {
	for _, t := range c.tallies {
		compared += t.numbers
		differing += t.differing
	}
	return compared, differing
}
