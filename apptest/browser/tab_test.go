package browser

import (
	"context"
	_ "embed"
	"encoding/csv"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

//go:embed testdata/inspect.js
var inspectScript string

func startChromium(t *testing.T) context.Context {
	program := testrig.Tool(t, "chromium",
		"chromium-browser", "google-chrome", "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome")
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()),
		append(chromedp.DefaultExecAllocatorOptions[:],
			chromedp.ExecPath(program), chromedp.NoFirstRun, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
			chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-quic", true),
			chromedp.Flag("no-proxy-server", true),
			chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
			// A page that comes back from this cache fires no load event to wait for.
			chromedp.Flag("disable-back-forward-cache", true))...)
	t.Cleanup(stop)
	ctx, closeBrowser := chromedp.NewContext(allocator)
	t.Cleanup(closeBrowser)
	noError(t, chromedp.Do(ctx))
	return ctx
}

// tab is one test's tab. Whatever the browser complains of in it fails the test.
type tab struct {
	*testing.T
	ctx  context.Context
	base string

	mutex      sync.Mutex
	complaints []string
}

func openTab(chromium context.Context, t *testing.T, base string) *tab {
	ctx, closeTab := chromedp.NewContext(chromium)
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	b := &tab{T: t, ctx: ctx, base: base}
	t.Cleanup(func() {
		for _, complaint := range b.takeComplaints() {
			t.Error("the browser's console has: " + complaint)
		}
		closeTab()
		cancel()
	})
	noError(t, chromedp.Listen(ctx, b.hear))
	b.do(chromedp.EmulateViewport(1360, 900))
	_, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument,
		page.AddScriptToEvaluateOnNewDocumentParams{Source: inspectScript})
	noError(t, err)
	return b
}

func (b *tab) hear(event any) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	switch e := event.(type) {
	case *log.EventEntryAdded:
		b.complaints = append(b.complaints, e.Entry.Text+" "+e.Entry.URL)
	case *runtime.EventExceptionThrown:
		b.complaints = append(b.complaints,
			fmt.Sprintf("%s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception))
	case *runtime.EventConsoleAPICalled:
		b.complaints = append(b.complaints, fmt.Sprint("a call of console.", e.Type))
	}
}

func (b *tab) takeComplaints() []string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	taken := b.complaints
	b.complaints = nil
	return taken
}

// expectComplaint waits for one that holds text, and forgives it.
func (b *tab) expectComplaint(text string) {
	b.Helper()
	testrig.Eventually(b, "the browser complains of "+text, func() bool {
		b.mutex.Lock()
		defer b.mutex.Unlock()
		before := len(b.complaints)
		b.complaints = slices.DeleteFunc(b.complaints, func(c string) bool { return strings.Contains(c, text) })
		return len(b.complaints) < before
	})
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	noError(b, chromedp.Do(b.ctx, steps...))
}

// load takes steps that lead to another page.
func (b *tab) load(status int, steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	response, err := chromedp.RunResponse(b.ctx, steps...)
	noError(b, err)
	if int(response.Status) != status {
		b.Fatalf("%s: status %d, want %d\n%s", response.URL, response.Status, status, b.text("main"))
	}
	if status != http.StatusOK {
		b.expectComplaint(fmt.Sprint("status of ", status))
	}
}

func (b *tab) open(path string) {
	b.Helper()
	b.load(http.StatusOK, chromedp.Navigate(b.base+path))
}

// element finds the one that matches a selector and holds some text.
func (b *tab) element(selector, text string) chromedp.JSPath {
	b.Helper()
	path := fmt.Sprintf("find(%q, %q)", selector, text)
	if !eval[bool](b, "Boolean("+path+")") {
		b.Fatalf("%s has no %s with %q:\n%s", b.location(), selector, text, b.text("main"))
	}
	return chromedp.JSPath(path)
}

// follow clicks a link or a button with the mouse.
func (b *tab) follow(selector, text string) {
	b.Helper()
	b.load(http.StatusOK, chromedp.Click(b.element(selector, text)))
}

func (b *tab) back() {
	b.Helper()
	b.load(http.StatusOK, chromedp.NavigateBack())
}

func eval[T any](b *tab, script string) T {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	noError(b, err)
	return value
}

func (b *tab) location() string { return eval[string](b, "location.pathname + location.search") }

func (b *tab) text(selector string) string {
	return eval[string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].map((e) => e.innerText).join('\\n')",
		selector))
}

// metric is a headline number.
func (b *tab) metric(label string) string {
	b.Helper()
	return eval[string](b, string(b.element(".metric > span", label))+".nextElementSibling.innerText")
}

// table has the rows of a panel's table, each by column. A row's name is under "".
func (b *tab) table(panel string) []map[string]string {
	b.Helper()
	rows := eval[[]map[string]string](b, fmt.Sprintf("readTable(%q)", panel))
	if len(rows) == 0 {
		b.Fatalf("%s has no rows in #%s:\n%s", b.location(), panel, b.text("main"))
	}
	return rows
}

func (b *tab) column(panel, name string) map[string]string {
	b.Helper()
	values := map[string]string{}
	for _, row := range b.table(panel) {
		values[row[""]] = row[name]
	}
	return values
}

// export clicks a panel's CSV link, and returns the rows of the saved file by column.
func (b *tab) export(panel string) []map[string]string {
	b.Helper()
	dir := b.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	noError(b, err)
	b.do(chromedp.Click(b.element("#"+panel+" .export", "CSV")))
	var content []byte
	testrig.Eventually(b, "the file is saved", func() bool {
		if files, _ := filepath.Glob(filepath.Join(dir, "*.csv")); len(files) == 1 {
			content, _ = os.ReadFile(files[0])
		}
		return len(content) > 0
	})
	text, hasBOM := strings.CutPrefix(string(content), "\ufeff")
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil || !hasBOM {
		b.Fatalf("Excel would misread %q: %v", content, err)
	}
	var rows []map[string]string
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func equal[T any](b *tab, what string, got, want T) {
	b.Helper()
	if !reflect.DeepEqual(got, want) {
		b.Errorf("%s, on %s:\n got %+v\nwant %+v", what, b.location(), got, want)
	}
}

func (b *tab) shows(selector string, texts ...string) {
	b.Helper()
	got := b.text(selector)
	for _, text := range texts {
		if !strings.Contains(got, text) {
			b.Errorf("%s of %s lacks %q:\n%s", selector, b.location(), text, got)
		}
	}
}
