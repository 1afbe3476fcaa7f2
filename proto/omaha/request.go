// Package omaha reads Omaha update requests and writes their responses.
// It does no I/O, and one model serves every wire format.
//
// A [Parser] turns a body into a [Request]. It recognises XML (protocols 2.0, 3.0 and 3.1) and JSON (3.0, 3.1 and 4.0)
// by their bytes, and [Parser.ParseQuery] reads the GET of Chromium's extensions. A request lists apps, and each app
// lists actions: a ping, an update check, events and requests for data.
//
// A [Response] mirrors that shape, with one [Reply] for each action. [Response.Append] writes it in the request's
// format. What to offer is up to the caller.
package omaha

// Int is a number that a client may leave out.
type Int struct {
	Value int64
	Set   bool
}

// Or returns the number, or fallback when the client left it out.
func (n Int) Or(fallback int64) int64 {
	if n.Set {
		return n.Value
	}
	return fallback
}

// Flag is a yes or no that a client may leave out.
type Flag uint8

// The values of a Flag.
const (
	Unset Flag = iota
	No
	Yes
)

// Special values of a ping's day fields, InstallAge and InstallDate.
const (
	Never   = -1
	Unknown = -2
)

// Format is the wire format of a request, and so of its response.
type Format uint8

// The wire formats.
const (
	XML Format = iota
	JSON
	// Query is the GET for Chromium's self-hosted extensions. Its response is XML.
	Query
)

// String returns "XML", "JSON" or "query".
func (f Format) String() string {
	switch f {
	case JSON:
		return "JSON"
	case Query:
		return "query"
	default:
		return "XML"
	}
}

// ContentType returns the media type of a response in this format.
func (f Format) ContentType() string {
	if f == JSON {
		return "application/json; charset=utf-8"
	}
	return "text/xml; charset=utf-8"
}

// Request is one request as the client sent it. Nothing in it is normalised, but protocol 2.0 is given in
// the terms of 3.0: its userid, or else its machineid, is a UserID with the Dedup "uid".
type Request struct {
	Format   Format
	Protocol string

	RequestID string
	SessionID string
	UserID    string
	Dedup     string

	Updater        string
	UpdaterVersion string // updaterversion, or the older version
	UpdaterChannel string
	ShellVersion   string
	ProdVersion    string
	ProdChannel    string

	InstallSource      string
	TestSource         string
	OriginURL          string
	Lang               string
	AcceptFormat       string
	DownloadPreference string // dlpref
	PeriodOverrideSec  Int
	IsMachine          Flag
	DomainJoined       Flag

	// UpdaterOS and UpdaterArch are the root's own os and arch: what the updater was built for.
	UpdaterOS   string
	UpdaterArch string
	NaClArch    string
	Wow64       Flag

	Hardware Hardware
	OS       OS
	Apps     []App
}

// Hardware is the hw element.
type Hardware struct {
	PhysMemory                                Int // gigabytes
	SSE, SSE2, SSE3, SSSE3, SSE41, SSE42, AVX Flag
}

// OS is the os element.
type OS struct {
	Platform    string
	Version     string
	ServicePack string
	Arch        string
}

// App is one app of a request, with what the client reports or asks about it.
type App struct {
	ID          string
	Version     string
	NextVersion string
	Lang        string
	Brand       string
	Client      string
	Experiments string
	InstallID   string // iid

	InstallAge    Int
	InstallDate   Int
	InstallSource string
	InstalledBy   string

	AP             string
	Tag            string // the channel in XML 2.0 and 3.0, and opaque data from 3.1 on
	Track          string
	ReleaseChannel string
	Cohort         string
	CohortHint     string
	CohortName     string

	// Chromium.
	Enabled         Flag
	DisabledReasons []int64
	Fingerprints    []string // of the packages that are installed; in 4.0, the hashes of cached_items

	// ChromeOS and Flatcar.
	FromTrack     string
	FromVersion   string
	Board         string
	HardwareClass string
	Requisition   string
	Fingerprint   string
	DeltaOkay     Flag
	BootID        string
	MachineID     string
	MachineAlias  string
	OEM           string
	OEMVersion    string
	AlephVersion  string

	// MultiManifestOK says that the client is a mirror, which reads several manifests in one response.
	MultiManifestOK Flag

	// Extra holds the attributes that have no field, such as an installer's own.
	// It also holds tag and multi_manifest_ok, for programs that look for them here.
	Extra []Attribute

	// Actions lists the children that a response mirrors, in the order in which they came.
	// JSON has no ActionUnknown.
	Actions []Action

	HasPing        bool
	Ping           Ping
	HasUpdateCheck bool
	UpdateCheck    UpdateCheck
	Events         []Event
	Data           []Data
}

// Attribute is a name and its value.
type Attribute struct {
	Name, Value string
}

// Action is the kind of one child of an app.
type Action uint8

// The kinds of Action. The nth ActionEvent of an app stands for Events[n], and likewise for Data.
const (
	ActionUnknown Action = iota
	ActionPing
	ActionUpdateCheck
	ActionEvent
	ActionData
)

// Ping says that an app is installed, and when it last said so.
type Ping struct {
	Active       Flag
	RollCallDate Int // rd
	RollCallDays Int // r
	ActiveDate   Int // ad
	ActiveDays   Int // a
	Freshness    string
}

// UpdateCheck asks for a newer version.
type UpdateCheck struct {
	Token               string // tttoken, a secret
	TargetVersionPrefix string
	ReleaseChannel      string
	LTSTag              string
	UpdateDisabled      Flag
	RollbackAllowed     Flag
	SameVersionUpdate   Flag
}

// Event reports the progress or the result of an install or update.
type Event struct {
	Type          int32
	Result        int32
	ErrorCode     int32
	ErrorCategory int32
	ExtraCode     int32 // extracode1

	PreviousVersion string
	NextVersion     string

	Downloader     string
	URL            string
	PipelineID     string
	SourceURLIndex Int
	Downloaded     Int // bytes
	Total          Int // bytes
	IsBundled      Flag

	UpdateCheckTimeMS Int
	DownloadTimeMS    Int
	InstallTimeMS     Int

	StateCancelled             Int
	TimeSinceUpdateAvailableMS Int
	TimeSinceDownloadStartMS   Int

	DiffResult          Int
	DiffErrorCategory   Int
	DiffErrorCode       Int
	DiffExtraCode       Int
	PreviousFingerprint string
	NextFingerprint     string
}

// Data asks for install data, or passes untrusted data to be checked.
type Data struct {
	Name  string
	Index string
	Text  string
}
