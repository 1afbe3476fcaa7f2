package updates

import (
	"cmp"
	"math/rand/v2"
	"net/url"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Moment is when a request is answered.
type Moment struct {
	Now      time.Time
	DayStart omaha.DayStart
	// DealingSince is the day from which this server has dealt a bucket to every client that lacked one.
	DealingSince int
}

// client is one app of a request, as the catalog's conditions see it.
type client struct {
	request *omaha.Request
	app     *omaha.App
	now     time.Time

	channel string
	// sentChannel is the client's own spelling, such as "beta-full" or a group's id. A catalog may list either.
	sentChannel string

	platform, osVersion, arch string
	// cpu is what arch stands for on this platform.
	cpu   string
	board string

	cohort *cohort
	hint   string // by which it came to its cohort

	bucket int
	// carries is the bucket for its cohort. It is noBucket for a client with an id.
	carries int
}

func (a *app) describe(req *omaha.Request, app *omaha.App, at *Moment) client {
	c := client{
		request: req, app: app, now: at.Now,
		channel:     cmp.Or(a.channelAttributes(req, app).Channel(), a.defaultChannel),
		sentChannel: sentChannelAttributes(req, app).Sent(),
		platform:    cmp.Or(req.OS.Platform, req.UpdaterOS),
	}
	c.osVersion, c.arch = dimension.OSVersionAndArch(req.OS.Version, req.OS.ServicePack, req.OS.Arch)
	c.arch = cmp.Or(c.arch, req.UpdaterArch)
	c.cpu = c.arch
	if _, known := dimension.Archs.Usual(c.arch); known { // CPUName may allocate for any other.
		c.cpu = dimension.CPUName(c.platform, c.arch)
	}
	c.board = cmp.Or(app.Board, c.impliedBoard())
	c.findBucket(at)
	c.cohort, c.hint = a.assignCohort(&c)
	return c
}

// form returns how an offer must be written for c.
func (c *client) form() family.Form {
	hasMachineID := c.app.MachineID != "" || c.request.Apps[0].MachineID != ""
	return family.OfRequest(c.request, hasMachineID).Form
}

// isInstalling says that c does not have the app yet.
func (c *client) isInstalling() bool {
	return version.Compare(c.app.Version, "") == 0
}

// flatcarBoards has Flatcar's one board for each CPU.
var flatcarBoards = map[string]string{"x64": "amd64-usr", dimension.ARM64: "arm64-usr"}

// impliedBoard serves Nebraska's mirror and ue-rs, which ask for Flatcar but send no board.
func (c *client) impliedBoard() string {
	if platform, _ := dimension.Platforms.Usual(c.platform); platform != dimension.Flatcar {
		return ""
	}
	return flatcarBoards[c.cpu]
}

func (c *client) findBucket(at *Moment) {
	_, c.carries = splitBucket(c.app.Cohort)
	c.bucket = c.carries
	if c.bucket != noBucket {
		return
	}
	if id := c.id(); id != "" {
		c.bucket = bucketOfID(id)
		return
	}
	if c.speaksGupdate() {
		return // It could not keep a bucket, and would draw at every check.
	}
	c.carries = rand.IntN(buckets)
	// One that has had our answer and brings no bucket does not keep its cohort. If it drew
	// on every check, it would soon be in every rollout.
	if day, known := c.lastAnswered(at); !known || day < int64(at.DealingSince) {
		c.bucket = c.carries
	}
}

// id prefers the app's own machine id, as a request's other apps may come and go.
func (c *client) id() string {
	if !ident.Blank(c.app.MachineID) {
		return c.app.MachineID
	}
	if first := &c.request.Apps[0]; !ident.Blank(first.MachineID) {
		return first.MachineID
	}
	// Under any other dedup, Windows may change or drop its user id.
	if strings.EqualFold(c.request.Dedup, "uid") && !ident.Blank(c.request.UserID) {
		return c.request.UserID
	}
	return ""
}

func (c *client) lastAnswered(at *Moment) (day int64, known bool) {
	if date := c.app.Ping.RollCallDate.Or(0); date > 0 {
		return date, true
	}
	days := c.app.Ping.RollCallDays.Or(omaha.Unknown)
	return int64(at.DayStart.ElapsedDays) - days, days >= 0
}

// originHost is the host of the page that started an install.
func (c *client) originHost() string {
	origin, err := url.Parse(c.request.OriginURL)
	if err != nil {
		return ""
	}
	return origin.Hostname()
}
