package browser

import (
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query"
)

func testEmpty(b *tab, in *install) {
	b.base = anotherConsole(b.T, in.DSN, query.Config{ClientURL: "https://updates.example.com/"})
	for path, want := range map[string]string{
		"/":         "curl https://updates.example.com/service/update2",
		"/releases": "No Omaha client has reported yet",
		"/appv":     "-ReportingServerURL https://updates.example.com/appv/report",
		"/machines": "No client sent an id",
		"/pipeline": "No request was stored",
	} {
		b.open(path)
		b.shows("main", want)
		b.looksRight()
	}
	for _, path := range pages {
		if status, _, body := get(b, b.base+path); status != http.StatusOK || strings.Contains(body, "imulated data") || strings.Contains(body, "Sign out") {
			b.Errorf("%s: %d %s", path, status, body)
		}
	}

	b.open("/")
	in.firstPing = strings.Split(b.text("pre"), "'")[1]
}

func testMistakes(b *tab, _ *install) {
	for _, c := range []struct {
		path   string
		status int
		says   string
	}{
		{"/app?from=2026-03-09&to=2026-03-01", http.StatusBadRequest, "after its end"},
		{"/app?install_week=soon", http.StatusBadRequest, `"soon" is not a date`},
		{"/appv?platform=win&range=7d", http.StatusBadRequest, `"platform"`},
		{"/machines?offset=-1", http.StatusBadRequest, `"offset"`},
		{"/machine", http.StatusBadRequest, "required"},
		{"/releases?app=nobody", http.StatusNotFound, `"nobody"`},
		{"/nowhere", http.StatusNotFound, "no such page"},
	} {
		b.load(c.status, chromedp.Navigate(b.base+c.path))
		b.shows(".message", c.says)
		b.follow(".message .primary", "")
	}
	status, header, _ := get(b, b.base+"/api/v1/nowhere")
	equal(b, "an unknown route", fmt.Sprint(status, " ", header.Get("Content-Type")), "404 application/json")
}

// testPolicy also shows that the other tests would hear of a violation.
func testPolicy(b *tab, in *install) {
	b.base = anotherConsole(b.T, in.DSN, query.Config{Simulated: true, SignOutPath: "/sign-out"})
	b.open("/pipeline")
	b.shows(".top", "Simulated data")
	b.element(`form[method=post][action="/sign-out"]`, "Sign out")
	ran := eval[bool](b, `document.body.append(Object.assign(document.createElement("script"), {text: "window.ran = true"})); "ran" in window`)
	equal(b, "an inline script ran", ran, false)
	b.expectComplaint("script-src")
	eval[bool](b, `document.body.setAttribute("style", "color: red"); true`)
	b.expectComplaint("style-src")

	_, header, _ := get(b, b.base+"/nowhere")
	for _, directive := range []string{"default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'", "form-action 'self'"} {
		if !strings.Contains(header.Get("Content-Security-Policy"), directive) {
			b.Errorf("the policy lacks %s", directive)
		}
	}
	equal(b, "Referrer-Policy", header.Get("Referrer-Policy"), "same-origin")
}

// relay passes connections on to a ClickHouse until it is cut.
func relay(t *testing.T, dsn string) (relayed string, cut func()) {
	address, err := url.Parse(dsn)
	noError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	noError(t, err)
	conns, target := make(chan net.Conn, 256), address.Host
	go func() {
		defer close(conns)
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			conns <- near
			if far, err := net.Dial("tcp", target); err == nil {
				conns <- far
				go io.Copy(near, far) //nolint:errcheck // It ends at the cut.
				go io.Copy(far, near) //nolint:errcheck // Likewise.
			}
		}
	}()
	cut = sync.OnceFunc(func() {
		_ = listener.Close()
		for conn := range conns {
			_ = conn.Close()
		}
	})
	t.Cleanup(cut)
	address.Host = listener.Addr().String()
	return address.String(), cut
}

func testClickHouseDown(b *tab, in *install) {
	dsn, cut := relay(b.T, in.DSN)
	b.base = anotherConsole(b.T, dsn, query.Config{Simulated: true})
	b.open("/app")
	cut()
	b.load(http.StatusServiceUnavailable, chromedp.Reload())
	b.shows("body", "ClickHouse is not answering", "Simulated data")
	b.looksRight()
	for _, path := range pages {
		status, _, body := get(b, b.base+path)
		if status != http.StatusServiceUnavailable || !strings.Contains(body, "ClickHouse is not answering") ||
			strings.Contains(body, "<table") || strings.Contains(body, `class="metric`) {
			b.Errorf("%s: %d %s", path, status, body)
		}
	}
}

func (in *install) send(t testing.TB, path, body string) int {
	response, err := http.Post(in.Clients+path, "text/xml", strings.NewReader(body))
	noError(t, err)
	noError(t, response.Body.Close())
	return response.StatusCode
}

// awkward is in lower case, as hosts and users are shown.
var awkward = []string{
	`<img src=x onerror=alert(1)></text></svg><script>alert(2)</script>`,
	`"'--&amp;#?%41\`,
	`=hyperlink("x",1+1)`,
	"設計 версия نسخة 𠮷",
	strings.Repeat("long", 60),
}

func testAwkwardText(b *tab, in *install) {
	const app = `<b>"app"&`
	for i, text := range awkward {
		escaped := html.EscapeString(text)
		equal(b, "the ping's status",
			in.send(b, "/service/update2", fmt.Sprintf(`<request protocol="3.0"><os platform="%[1]s"/>
			<app appid="%[2]s" version="%[1]s" nextversion="%[1]s"><ping r="-1"/><event eventtype="3" eventresult="0" errorcode="7"/></app></request>`,
				escaped, html.EscapeString(app))), http.StatusOK)
		equal(b, "the report's status", in.send(b, "/appv/report", fmt.Sprintf(`<CLIENT_DATA Host="%[1]s" Ver="%[1]s">
			<PKG_LIST><PKG_DATA Guid="{%[2]s}" VerGuid="{%[2]s}" Name="%[1]s" Ver="%[1]s"/></PKG_LIST><APP_RECORDS>
			<APP_RECORD Name="odd.exe" User="%[1]s" PackageVersion="%[2]s" Launched="2026-03-10T08:00:00Z" LaunchStatus="00000080-00000000"/>
			</APP_RECORDS></CLIENT_DATA>`, escaped, fmt.Sprintf("00000000-0000-4000-8000-%012d", i+1))), http.StatusOK)
	}
	equal(b, "a refusal's status", in.send(b, "/service/update2", awkward[0]), http.StatusBadRequest)
	equal(b, "the first ping's status", in.send(b, "/service/update2", in.firstPing), http.StatusOK)
	testrig.Eventually(b, "the refusal is stored", func() bool {
		_, _, body := get(b, b.base+"/api/v1/refusals")
		return strings.Contains(body, "onerror")
	})
	in.settle(b)

	b.open("/")
	equal(b, "the app of the suggested first ping", b.column("apps", "Roll call today")["my-app"], "1")
	b.follow("#apps a", app)
	equal(b, "the title", b.text("h1"), app)
	b.shows("#adoption .legend", awkward...)
	b.listsAwkwardText("builds", "version")
	b.do(chromedp.Focus(chromedp.CSS("#adoption .plot")))
	b.shows("#adoption .tip", awkward...)
	for _, text := range []string{awkward[0], awkward[1], awkward[4]} {
		b.follow("#builds a", text)
		equal(b, "the chip, and the roll call", []string{b.text(".chip b"), b.metric("Roll call")}, []string{text, "1"})
		b.looksRight()
		b.follow(".chip", text)
	}
	b.follow(".top a", "Releases")
	b.listsAwkwardText("releases", "release")

	b.open("/appv?application=odd.exe")
	b.listsAwkwardText("users", "user")
	b.listsAwkwardText("hosts", "host")
	b.follow("#users a", awkward[1])
	equal(b, "that user's launches", b.metric("Launches"), "1")
	b.open("/appv/hosts?application=odd.exe")
	b.listsAwkwardText("hosts", "host")

	b.open("/pipeline")
	b.do(chromedp.Click(b.element("#samples summary", "")))
	b.shows("#samples pre", awkward[0])
	b.looksRight()
}

func (b *tab) listsAwkwardText(panel, exportedAs string) {
	b.Helper()
	var shown, exported, harmless []string
	for _, row := range b.table(panel) {
		shown = append(shown, row[""])
	}
	for _, row := range b.export(panel) {
		exported = append(exported, row[exportedAs])
	}
	for _, text := range awkward {
		if text[0] == '=' {
			text = "'" + text
		}
		harmless = append(harmless, text)
	}
	sorted := func(texts []string) []string { return slices.Sorted(slices.Values(texts)) }
	equal(b, "the names in #"+panel, sorted(shown), sorted(awkward))
	equal(b, "the export of #"+panel, sorted(exported), sorted(harmless))
	equal(b, "elements made of text", eval[int](b, "document.querySelectorAll('main img, main script').length"), 0)
	b.looksRight()
}
