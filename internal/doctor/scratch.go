package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/cli/apiclient"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

const (
	// newUser is the first ping of a client, which also used the app, and reports its install.
	newUser = `<ping rd="-1" ad="-1" active="1"/><updatecheck/><event eventtype="2" eventresult="1"/>`

	// launchReport is an App-V report of one launch. It takes the host's number and the time.
	launchReport = `<CLIENT_DATA Host="doctor-%d.invalid" Ver="10.0"><APP_RECORDS>
		<APP_RECORD Name="doctor.exe" Ver="1.0" User="doctor" PackageVersion="d0c70000-0000-4000-8000-000000000001"
			Launched="%s" LaunchStatus="00000080-00000000"/>
		</APP_RECORDS></CLIENT_DATA>`
	reportingHosts = 8

	orSendLive = " Or test a running ingest, with --send-to."
)

// testOnScratch runs the three roles on a topic and a database of their own, and removes those again.
func (d *doctor) testOnScratch(ctx context.Context) {
	client, err := d.Kafka.Client()
	if err != nil {
		d.add(failure("Cannot use Kafka", err))
		return
	}
	defer client.Close()
	db, err := d.cluster.Scratch()
	if err != nil {
		d.add(failure("Cannot use ClickHouse", err))
		return
	}
	defer db.Close()
	topic := d.scratchTopic(*d.topic)
	topic.Partitions = max(topic.Partitions, int32(len(db.Shards)))

	err = db.Hold(ctx, func() error {
		d.add(inform(fmt.Sprintf("Running the three roles here, on the scratch topic %s and the scratch database %s.",
			topic.Topic, db.Name())))
		d.useScratch(ctx, client, topic, db)
		return nil
	})
	if err != nil {
		d.add(failure("Cannot reserve the scratch database", err))
	}
}

func (d *doctor) useScratch(ctx context.Context, client *kgo.Client, topic kafka.Config, db database.Scratch) {
	topicErr := doWithin(ctx, d.Timeout, func(ctx context.Context) error {
		if _, err := topic.CheckCreation(ctx, client); err != nil {
			return err
		}
		_, err := topic.Ensure(ctx, client)
		return err
	})
	if isForbidden(topicErr) {
		d.add(fail("None were sent, as this user may not create the scratch topic.",
			"Allow it All on the topics and groups that match "+d.scratchPrefix()+"*."+orSendLive))
	} else if topicErr != nil {
		d.add(failure("Cannot create the scratch topic", topicErr))
	}

	databaseErr := doWithin(ctx, testTimeouts*d.Timeout, db.Create)
	if database.IsDenied(databaseErr) {
		d.add(fail(because("None were sent, as this user may not create the scratch database", databaseErr),
			"Grant it ALL on "+english.OxfordWordSeries(db.Databases(), "and")+"."+orSendLive))
	} else if databaseErr != nil {
		d.add(failure("Cannot create the scratch database", databaseErr))
	}

	var groups []string
	if topicErr == nil && databaseErr == nil {
		groups = []string{topic.Group(), topic.NoteGroup()}
		d.runRoles(ctx, client, topic, db)
	}

	topicIsGone := isForbidden(topicErr) || d.removeTopic(ctx, client, topic.Topic, groups...)
	if err := doWithin(context.WithoutCancel(ctx), 2*d.Timeout, db.Drop); err != nil {
		d.addEvenIfStopped(warn(because("The scratch database is left behind", err),
			"Drop "+english.OxfordWordSeries(db.Databases(), "and")+" on every server, or run doctor again."))
	} else if topicIsGone {
		d.addEvenIfStopped(pass("Nothing is left of the scratch topic and database."))
	}
}

func (d *doctor) runRoles(ctx context.Context, client *kgo.Client, topic kafka.Config, db database.Scratch) {
	running, err := startRoles(ctx, topic, db.Config)
	if err != nil {
		d.add(fail(because("Cannot start the roles", err), "Let doctor write to TMPDIR, and listen on 127.0.0.1."))
		return
	}
	requests := &traffic{
		http:       d.httpClient(new(http.Transport)),
		omahaURL:   running.ingestURL + "/service/update2",
		appFields:  newUser,
		kafka:      client,
		topic:      topic.Topic,
		partitions: topic.Partitions,
		cluster:    db.Cluster,
	}
	d.runTest(ctx, func(ctx context.Context) []finding {
		defer requests.http.CloseIdleConnections()
		if refusal := sendReports(ctx, requests.http, running.ingestURL); refusal != nil {
			return refusal
		}
		found := requests.run(ctx, running.whyStuck)
		if hasProblem(found) {
			return found
		}
		api := apiclient.New(running.consoleURL, "", requests.http.Transport)
		if err := await(ctx, func() error { return compareWithAPI(ctx, api, uint64(requests.distinct)) }); err != nil {
			return append(found, miscount(err, running.whyStuck()))
		}
		return append(found, pass(fmt.Sprintf(
			"The API counts %d users, installs and update checks, and %d App-V launches that were each sent twice.",
			requests.distinct, reportingHosts)))
	})
	if err := doWithin(context.WithoutCancel(ctx), d.Timeout, running.stop); err != nil {
		d.add(failure("The roles did not stop cleanly", err))
	}
}

// sendReports sends each host's report twice. The Omaha requests follow them on every partition, so once those are
// stored, so are these.
func sendReports(ctx context.Context, client *http.Client, ingestURL string) []finding {
	launched := time.Now().UTC().Format(time.RFC3339)
	for i := range 2 * reportingHosts {
		report := fmt.Sprintf(launchReport, i%reportingHosts, launched)
		if refusal := post(ctx, client, ingestURL+"/appv/report", report); refusal != nil {
			return refusal
		}
	}
	return nil
}

// compareWithAPI returns nil if each count is what was sent. On a cluster, these queries read all shards.
func compareWithAPI(ctx context.Context, api *apiclient.Client, users uint64) error {
	const day = 24 * time.Hour
	// This range has today in any zone, even if midnight comes during the test.
	days := url.Values{
		"from": {time.Now().Add(-2 * day).Format(time.DateOnly)},
		"to":   {time.Now().Add(2 * day).Format(time.DateOnly)},
	}
	var differences error
	for _, expected := range []struct {
		route    string
		measures string
		want     uint64
	}{
		{route: "omaha/users", measures: "rollcall active new", want: users},
		{route: "omaha/events", measures: "count", want: users},
		{route: "omaha/checks", measures: "checks", want: users},
		{route: "appv/usage", measures: "launches", want: reportingHosts},
	} {
		list, err := apiclient.GetList[map[string]any](ctx, api, expected.route, days)
		if err != nil {
			return err
		}
		for measure := range strings.FieldsSeq(expected.measures) {
			var got uint64
			for _, row := range list.Rows {
				count, _ := row[measure].(float64)
				got += uint64(count)
			}
			differences = errors.Join(differences, compareCount(measure+" in "+expected.route, got, expected.want))
		}
	}
	return differences
}
