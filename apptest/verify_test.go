package apptest

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// verifyRig is a pipeline that holds the samples, with a way to damage its tables.
type verifyRig struct {
	server
	dsn  string
	exec func(statement string)
}

func newVerifyRig(t *testing.T) verifyRig {
	t.Helper()
	testrig.SkipIfShort(t, "runs the binary")
	s := startWithoutCatalog(t)
	for _, file := range []string{"01-win-check", "04-win-events-resent", "10-chromeos-check", "11-flatcar-check", "12-go-omaha-check"} {
		s.send(t, "/service/update2", sample(t, "omaha/"+file+".xml"))
	}
	for _, file := range []string{"02-rds-failures-group", "03-still-running", "04-next-day-resend"} {
		s.send(t, "/", sample(t, "appv/"+file+".xml"))
	}
	s.settled(t)
	conn := must(clickhouse.Open(must(clickhouse.ParseDSN(s.pipeline.DSN + "?mutations_sync=2"))(t)))(t)
	t.Cleanup(func() { noError(t, conn.Close()) })
	exec := func(statement string) { noError(t, conn.Exec(t.Context(), statement)) }
	return verifyRig{server: s.server, dsn: s.pipeline.DSN, exec: exec}
}

func (r verifyRig) verify(t *testing.T, wantSuccess bool, want []string, args ...string) {
	t.Helper()
	expectCommand(t, wantSuccess, append([]string{"verify", "--clickhouse", r.dsn}, args...), want...)
}

// answers leaves out the app "live", whose counts keep rising.
func (r verifyRig) answers(t *testing.T) []api.Row {
	t.Helper()
	var all []api.Row
	for _, route := range []string{"omaha/users?by=app,version", "omaha/users?by=app,lang", "omaha/events?by=app,type,result", "appv/usage?by=user"} {
		all = append(all, r.rows(t, route+"&"+anyDay)...)
	}
	return slices.DeleteFunc(all, func(row api.Row) bool { return row.App == "live" })
}

// keepSending sends new clients, with ids and without, until the function that it returns is called.
func (r verifyRig) keepSending(t *testing.T) (stop func() (sent int64)) {
	ctx, cancel := context.WithCancel(withTimeout(t))
	var (
		sending sync.WaitGroup
		sent    atomic.Int64
	)
	sending.Go(func() {
		for n := 0; ctx.Err() == nil && n < 50_000; n++ {
			id := strings.Repeat(fmt.Sprintf(` machineid="m%d"`, n), n%2)
			body := `<request protocol="3.0"><app appid="live"` + id + `><ping r="-1" a="-1"/><event eventtype="3" eventresult="1"/></app></request>`
			resp, err := http.Post(r.clients+"/v1/update", "text/xml", strings.NewReader(body))
			if err != nil || resp.Body.Close() != nil || resp.StatusCode != http.StatusOK {
				t.Errorf("a live request failed: %v", err)
				return
			}
			sent.Add(1)
			time.Sleep(20 * time.Millisecond)
		}
	})
	t.Cleanup(func() { cancel(); sending.Wait() })
	return func() int64 { cancel(); sending.Wait(); return sent.Load() }
}

func TestVerifyFindsAndRepairsDamageWhileTheServiceRuns(t *testing.T) {
	t.Parallel()
	r := newVerifyRig(t)
	sound := r.answers(t)
	stop := r.keepSending(t)
	r.verify(t, true, []string{"agree with the rows on all 3 days"})

	r.exec(`INSERT INTO omaha_ping_counts (slice, app, day, value, gap, rollcall) VALUES ('lang', 'ghost', '2026-03-10', 'en', 65535, 5)`)
	r.exec(`ALTER TABLE omaha_ping_counts DELETE WHERE slice = 'version' AND value = '4.2.0.17'`)
	r.exec(`TRUNCATE TABLE omaha_event_counts`)
	r.exec(`ALTER TABLE omaha_check_counts DELETE WHERE value = '4.2.0.17'`)
	r.exec(`ALTER TABLE omaha_machine_days UPDATE version = 'wrong' WHERE version = '1.8.2'`)
	r.exec(`INSERT INTO omaha_machines SELECT app, machine_id, toDate('2019-01-01'), day FROM omaha_machine_days WHERE version = '4152.2.3'`)
	r.exec(`INSERT INTO appv_usage (day, host, user, states) VALUES ('2025-03-10', 'ghost', 'ghost', {1: 0})`)
	r.exec(`ALTER TABLE appv_usage DELETE WHERE day = '2025-03-10' AND user LIKE '%ben%'`)
	if slices.Equal(r.answers(t), sound) {
		t.Fatal("the damage changed no answer")
	}
	damaged := []string{
		"2026-03-10: omaha_ping_counts", "2026-03-10: omaha_event_counts", "2026-03-10: omaha_machine_days",
		"2026-03-10: omaha_check_counts", "2026-03-10: omaha_machines", "2025-03-10: appv_usage",
	}
	r.verify(t, true, []string{"agree"}, "--from", "2025-03-11", "--to", "2026-03-09")
	r.verify(t, false, append(damaged, "--repair"))
	r.verify(t, true, append(damaged, "Repaired 6"), "--repair")

	sent := stop()
	r.settled(t)
	r.verify(t, true, []string{"agree"})
	if got := r.answers(t); !slices.Equal(got, sound) {
		t.Errorf("after the repair:\n got %+v\nwant %+v", got, sound)
	}
	equal(t, "live users", r.row(t, "omaha/users?app=live&"+anyDay), api.Row{RollCall: sent, Active: sent, New: sent})
	equal(t, "live events", r.row(t, "omaha/events?app=live&"+anyDay), api.Row{Count: sent, Succeeded: sent})
}

func TestVerifyRefusesDaysWhoseRowsHaveExpired(t *testing.T) {
	t.Parallel()
	r := newVerifyRig(t)
	sound := r.answers(t)
	// As if all of it had been stored 500 days ago, and its time had run out.
	for table, column := range map[string]string{"omaha_apps": "first_apps_at", "omaha_events": "first_events_at", "appv_launches": "first_launches_at"} {
		r.exec(`ALTER TABLE progress UPDATE ` + column + ` = now() - INTERVAL 500 DAY WHERE 1`)
		r.exec(`TRUNCATE TABLE ` + table)
	}
	r.verify(t, false, []string{"have expired"}, "--repair", "--from", "2026-03-10", "--to", "2026-03-10")
	r.verify(t, true, []string{"no data"}, "--repair")
	if got := r.answers(t); !slices.Equal(got, sound) {
		t.Errorf("without their rows the counts changed:\n got %+v\nwant %+v", got, sound)
	}
}
