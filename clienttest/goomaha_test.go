package clienttest

import (
	"errors"
	"net/http"
	"testing"

	"github.com/flatcar/go-omaha/omaha"
	"github.com/flatcar/go-omaha/omaha/client"
)

func TestGoOmahaUpdatesAndFails(t *testing.T) {
	t.Parallel()
	host := startPackageHost(t, "agent.tgz", []byte("the new version"))
	s := startServer(t, host.catalog("agent", "1.10.0"))

	updated := newGoOmahaClient(t, s.url, "machine-1")
	noError(t, updateWithGoOmaha(t, updated))
	if _, err := updated.UpdateCheck(); !errors.Is(err, omaha.NoUpdate) {
		t.Errorf("a check from the new version gives %v", err)
	}

	host.damaged.Store(true)
	err := updateWithGoOmaha(t, newGoOmahaClient(t, s.url, "machine-2"))
	if !errors.Is(err, omaha.PackageHashMismatchError) {
		t.Errorf("an update with a damaged package gives %v", err)
	}

	s.awaitRequests(t, 9)
	s.expectRows(t, "users?by=app,version,channel", `
		app    version  channel  rollcall  active  new
		agent  1.9.0    stable   2         2       2`)
	s.expectRows(t, "machines?app=agent", `
		machine    version
		machine-1  1.10.0
		machine-2  1.9.0`)
	s.expectRows(t, "checks?by=version,status,reason,release", `
		version  status    reason      release  checks  offers
		1.9.0    ok        offered     1.10.0   2       2
		1.10.0   noupdate  up_to_date  -        1       0`)
	s.expectRows(t, "events?by=release,type,result,errorcode", `
		release  type  result  errorcode  count  succeeded  failed
		1.10.0   13    1       0          2      0          0
		1.10.0   14    1       0          1      0          0
		1.10.0   3     1       0          1      1          0
		1.10.0   3     2       0          1      0          0
		1.10.0   3     0       10         1      0          1`)
	// The library adds an event 3/2 to every check, which says nothing about an update.
	s.expectRows(t, "events?outcome=routine&by=release,type,result", `
		release  type  result  count  succeeded  failed
		-        3     2       3      0          0`)
	s.expectRows(t, "releases?app=agent", `
		release  offered  downloaded  succeeded  failed
		1.10.0   2        1           1          1`)
	s.expectRows(t, "errors?app=agent", `
		errorcode  failed
		10         1`)
}

// When a check fails, the library sends an event 3/0 by itself, with 2000 plus the HTTP status as its code.
func TestGoOmahaFailedCheckIsNoFailedUpdate(t *testing.T) {
	t.Parallel()
	host := startPackageHost(t, "agent.tgz", []byte("the new version"))
	s := startServer(t, host.catalog("agent", "1.10.0"))

	machine := newGoOmahaClient(t, startFaultyProxy(t, s, http.StatusNotFound), "machine-1")
	if _, err := machine.UpdateCheck(); err == nil {
		t.Fatal("the check succeeded")
	}

	s.awaitRequests(t, 1)
	s.expectRows(t, "events?by=type,result,errorcode,outcome", `
		type  result  errorcode  outcome       count  succeeded  failed
		3     0       2404       check_failed  1      0          0`)
	s.expectRows(t, "errors?app=agent", `errorcode  failed`)
}

func newGoOmahaClient(t *testing.T, serverURL, machineID string) *client.AppClient {
	t.Helper()
	machine := must(client.NewAppClient(serverURL, machineID, "agent", "1.9.0"))(t)
	noError(t, machine.SetTrack("stable"))
	return machine
}

// updateWithGoOmaha takes the offered update and reports each step. It returns the library's verdict on the package.
func updateWithGoOmaha(t *testing.T, machine *client.AppClient) error {
	t.Helper()
	offer := must(machine.UpdateCheck())(t)
	manifest := offer.Manifests[0]
	file := manifest.Packages[0]
	equal(t, "the postinstall action's hash", manifest.Actions[0].SHA256, file.SHA256)

	noError(t, <-machine.Event(client.EventDownloading))
	fileURL := offer.URLs[0].CodeBase + file.Name
	request := must(http.NewRequestWithContext(withTimeout(t), http.MethodGet, fileURL, nil))(t)
	download, err := http.DefaultClient.Do(request)
	noError(t, err)
	defer download.Body.Close()
	if err := file.VerifyReader(download.Body); err != nil {
		noError(t, <-machine.Event(client.NewErrorEvent(client.ExitCodePayloadHashMismatchError)))
		return err
	}
	noError(t, <-machine.Event(client.EventDownloaded))
	noError(t, <-machine.Event(client.EventInstalled))

	noError(t, machine.SetVersion(manifest.Version))
	noError(t, <-machine.Event(client.EventComplete))
	return nil
}
