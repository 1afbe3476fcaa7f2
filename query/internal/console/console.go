// Package console renders the web pages of the query role.
//
// A page asks the same functions as the API, all at once, and describes itself as a [page],
// which one set of templates draws. All its state is in its URL.
package console

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// Policy is the Content-Security-Policy under which the pages work.
const Policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
	"base-uri 'none'; form-action 'self'; frame-ancestors 'none'"

var (
	//go:embed assets
	assets embed.FS
	//go:embed templates
	templateFiles embed.FS
)

// Config sets up a Console.
type Config struct {
	// Source returns what answers the questions of one page, or why ClickHouse cannot be asked.
	Source func(context.Context) (*insight.Source, error)
	Now    func() time.Time
	Zone   *time.Location
	Log    zerolog.Logger

	// These are as in the query role's Config, and optional.
	Simulated   bool
	ClientURL   string
	SignOutPath string
}

// Console serves the pages.
type Console struct {
	cfg       Config
	templates *template.Template
	// version changes with the assets, so that browsers can keep them.
	version string
}

// subject is a page, with its entry in the top bar and its section under that, if any.
type subject struct {
	*grammar
	name, section string
	show          func(*visit) error
}

// subjects lists the pages. The top bar leads to the first of each name.
func subjects() []subject {
	return []subject{
		{overviewPage, "Overview", "", (*visit).showOverview},
		{appPage, "App", "", (*visit).showApp},
		{releasesPage, "Releases", "", (*visit).showReleases},
		{retentionPage, "Retention", "", (*visit).showRetention},
		{machinesPage, "Machines", "", (*visit).showMachines},
		{machinePage, "Machines", "", (*visit).showMachine},
		{usagePage, "App-V", "Usage", (*visit).showUsage},
		{failuresPage, "App-V", "Failures", (*visit).showFailures},
		{licensingPage, "App-V", "Licensing", (*visit).showLicensing},
		{unusedPage, "App-V", "Unused", (*visit).showUnused},
		{inventoryPage, "App-V", "Inventory", (*visit).showInventory},
		{hostsPage, "App-V", "Hosts", (*visit).showHosts},
		{pipelinePage, "Pipeline", "", (*visit).showPipeline},
	}
}

// New does no I/O.
func New(cfg Config) *Console {
	sum := sha256.New()
	names, _ := fs.Glob(assets, "assets/*") // The pattern is valid, and the files are embedded.
	for _, name := range names {
		content, _ := assets.ReadFile(name)
		sum.Write(content)
	}
	return &Console{
		cfg: cfg, version: fmt.Sprintf("%.6x", sum.Sum(nil)),
		templates: template.Must(template.ParseFS(templateFiles, "templates/*.html")),
	}
}

// Route adds the pages and their assets to mux.
func (c *Console) Route(mux *http.ServeMux) {
	for _, s := range subjects() {
		pattern := "GET " + s.path
		if s.path == "/" {
			pattern += "{$}"
		}
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { c.serve(w, r, s) })
	}
	mux.HandleFunc("GET /assets/{name}", c.serveAsset)
}

func (c *Console) serveAsset(w http.ResponseWriter, r *http.Request) {
	name := "assets/" + r.PathValue("name")
	if info, err := fs.Stat(assets, name); err != nil || info.IsDir() {
		c.NotFound(w, r)
		return
	}
	w.Header().Set("ETag", strconv.Quote(c.version))
	w.Header().Set("Cache-Control", "no-cache")
	if r.URL.Query().Get("v") == c.version {
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, assets, name)
}

func (c *Console) write(w http.ResponseWriter, status int, p *page) {
	var body bytes.Buffer
	if err := c.templates.ExecuteTemplate(&body, "page.html", p); err != nil {
		c.cfg.Log.Error().Err(err).Str("page", p.Subject).Msg("cannot render a page")
		http.Error(w, "The page cannot be rendered. The log says why.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(bytes.ToValidUTF8(body.Bytes(), []byte("\ufffd"))) // It fails only when the browser has gone.
}
