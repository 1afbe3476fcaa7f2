package deploytest

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// The tests run in the repository's root, where the binary is built from the product's own go.mod.
func TestMain(m *testing.M) {
	if _, err := os.Stat("alerts_test.yml"); err == nil { // An engine's child is elsewhere.
		if err := os.Chdir("../.."); err != nil {
			panic(err)
		}
	}
	testrig.Main(m)
}

const (
	exampleCatalog = "deploy/catalog.yaml"
	exampleApp     = "{4AA2CF57-B91E-4523-849C-9736C1685BB4}"
	examplePing    = `<request protocol="3.0"><os platform="win" version="10.0.22631" arch="x64"/>` +
		`<app appid="` + exampleApp + `" version="4.0.0.0"><updatecheck/><ping r="-1"/></app></request>`
	exampleOffer = "4.2.0.17" // which the example catalog requires of such a client
)

func withTimeout(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		noError(t, err)
		return value
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	return string(must(os.ReadFile(path))(t))
}

// tool returns what a program printed, which must succeed.
func tool(t *testing.T, name string, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(withTimeout(t), testrig.Tool(t, name), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, args, err, output)
	}
	return string(output)
}

func eventually(t *testing.T, try func() error) {
	t.Helper()
	for ctx := withTimeout(t); ; time.Sleep(100 * time.Millisecond) {
		if err := try(); err == nil {
			return
		} else if ctx.Err() != nil {
			t.Fatal(err)
		}
	}
}

// fetch returns the body of a 200. With a body of its own it is a POST.
func fetch(client *http.Client, url, body string) (string, error) {
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	req, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	resp, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s: %s: %s", url, resp.Status, answer)
	}
	return string(answer), err
}

func sendPing(t *testing.T, client *http.Client, ingest string) {
	t.Helper()
	if answer := must(fetch(client, ingest+"/service/update2", examplePing))(t); !strings.Contains(answer, exampleOffer) {
		t.Fatalf("the answer is not from the catalog: %s", answer)
	}
}

func awaitRollCall(t *testing.T, client *http.Client, query string, want int64) {
	t.Helper()
	eventually(t, func() error {
		body, err := fetch(client, query+"/api/v1/omaha/users", "")
		var answer api.Answer
		if err == nil && (json.Unmarshal([]byte(body), &answer) != nil || len(answer.Rows) != 1 || answer.Rows[0].RollCall != want) {
			return fmt.Errorf("want a roll call of %d, got %s", want, body)
		}
		return err
	})
}

// withToken adds a bearer token to each request.
type withToken string

func (token withToken) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	req.Header.Set("Authorization", "Bearer "+string(token))
	return http.DefaultTransport.RoundTrip(req)
}
