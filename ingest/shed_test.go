package ingest

import (
	"strconv"
	"strings"
	"testing"
)

const (
	checkBody  = `<request protocol="3.0"><app appid="a"><updatecheck/></app></request>`
	background = "X-Goog-Update-Interactivity: bg"
	foreground = "X-GoogleUpdate-Interactivity: fg"
)

func TestBackgroundRequestsAreShedFirst(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxWaiting = 10 })
	r.server.waiting.Add(10) // As if the disk were slow.
	waits := map[string]bool{}
	for range 5 {
		for _, got := range []reply{r.post(omahaPath, checkBody, background), r.post(omahaPath, checkBody)} {
			r.expectRetryLater(got, "--max-waiting")
			waits[got.header.Get("X-Retry-After")] = true
			if seconds, _ := strconv.Atoi(got.header.Get("X-Retry-After")); seconds < 300 || seconds > 900 {
				t.Errorf("it is to wait %d seconds", seconds)
			}
		}
	}
	if len(waits) == 1 {
		t.Error("all are to come back at once")
	}
	r.expect(r.post(omahaPath, checkBody, foreground), 200)
	r.expect(r.post(omahaPath, strings.Replace(checkBody, "protocol", `installsource="ondemandupdate" protocol`, 1)),
		200)
	r.expect(r.post(omahaPath, strings.Replace(checkBody, "updatecheck", `event eventtype="3"`, 1)), 200)
	r.expect(r.post(reportPath, reportBody), 200)

	r.server.waiting.Add(-1)
	r.expect(r.post(omahaPath, checkBody, background), 200)
	r.expectPublished(outcomes{"accepted": 5, "shed": 10})
}

func TestTheLastOfTheSpoolIsKeptForTheForeground(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds: it waits out the drain timeout")
	}
	r := startRig(t, func(cfg *Config) {
		cfg.MaxSpoolBytes = 20_000
		cfg.Kafka.Password = "wrong, so that nothing leaves the spool"
	})
	conn := r.dial()
	untilRefused := func(header string) (accepted int, refusal reply) {
		for ; accepted < 1000; accepted++ {
			if refusal = conn.send(head("POST", omahaPath, header, sized(len(checkBody))),
				checkBody).reply(); refusal.status != 200 {
				break
			}
		}
		return accepted, refusal
	}
	early, shed := untilRefused(background)
	r.expectRetryLater(shed, "nearly full")
	late, full := untilRefused(foreground)
	r.expectRetryLater(full, "the spool is full")
	if late == 0 || late > early/5 {
		t.Errorf("%d background requests were taken, and then %d foreground ones", early, late)
	}
}
