//go:build unix

package xmlscan

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

// cpuTime measures the work that the process has done. Unlike the clock, it does not advance while a busy machine
// runs something else.
func cpuTime(t *testing.T) time.Duration {
	t.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		t.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano())
}

// Each body takes a fraction of a second in linear time, and would take minutes in quadratic time.
func TestTimeIsLinear(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds: it scans many megabytes")
	}
	many := func(text string) string { return strings.Repeat(text, (2<<20)/len(text)) }
	for _, body := range []string{
		"<r" + many(` a="&amp;"`) + "/>",
		"<app" + many("<disabled/>") + "/>",
		"<r a='" + many("&a") + many("&#0") + "'/>",
		"<r>" + many("<b c='&d;'/>\n") + "</r>",
		"<r>" + many("<b c='") + "</r>",
		"<r><b c='" + many(" <") + "/></r>",
		"<r/>" + many("<") + many("<!--"),
		many("<r/>\xFF"),
		many("<r/>") + "\xFF",
	} {
		before := cpuTime(t)
		var s Scanner
		s.ResetSeries([]byte(body), "r")
		for more := s.Root(); more; more = s.NextRoot() {
			for s.NextDescendant(1) {
				s.skipAttrs()
				s.Recover()
				s.Line()
			}
		}
		if used := cpuTime(t) - before; used > 20*time.Second {
			t.Errorf("%.20q used %v of CPU time", body, used)
		}
	}
}
