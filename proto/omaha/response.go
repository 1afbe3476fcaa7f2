package omaha

// Statuses of an app and of its children.
const (
	StatusOK                   = "ok"
	StatusRestricted           = "restricted"
	StatusUnknownApplication   = "error-unknownApplication"
	StatusOSNotSupported       = "error-osnotsupported"
	StatusHardwareNotSupported = "error-hwnotsupported"
	StatusUnsupportedProtocol  = "error-unsupportedProtocol"
	StatusRestrictedHost       = "error-pluginRestrictedHost"
	StatusHashError            = "error-hash"
	StatusInternalError        = "error-internal"
	StatusNoUpdate             = "noupdate"
	StatusInvalidAppID         = "error-invalidAppId"
	StatusInvalidArgs          = "error-invalidargs"
	StatusNoData               = "error-nodata"
	StatusError                = "error"
)

// Response is the answer to one Request.
type Response struct {
	Format   Format
	Protocol string
	Server   string
	DayStart DayStart
	Apps     []AppResponse
}

// DayStart is the server's clock, from which clients work out their next ping.
type DayStart struct {
	ElapsedDays    int // since 2007-01-01 in the server's zone
	ElapsedSeconds int // since that zone's midnight
}

// AppResponse is the answer for one App.
type AppResponse struct {
	ID      string
	Status  string
	Replies []Reply

	// The client stores each of these that is set, even if it is empty.
	Cohort, CohortHint, CohortName Text
	Experiments                    string
}

// Text is a string that a response may leave out.
type Text struct {
	Value string
	Set   bool
}

// Reply is the answer to one Action.
type Reply struct {
	Action Action
	Status string
	Data   Data // for ActionData

	// For ActionUpdateCheck.
	Update   *Update // with StatusOK
	ErrorURL string
	Token    string // tttoken
	// Extra holds the attributes that only some clients read, such as PollInterval.
	Extra []Attribute
}

// Update is a version that is offered, and how to fetch and install it.
type Update struct {
	Version string
	// URLs are tried in order. A package's name is appended to each.
	URLs     []string
	Packages []Package
	Steps    []Step
}

// Package is one file of an update.
type Package struct {
	Name        string
	Size        int64
	Required    bool
	SHA256      string // in hex
	SHA1        string // in base64; may be empty
	Fingerprint string
}

// Step is an action element: something that the client does with the packages.
type Step struct {
	Event     string // preinstall, install, update or postinstall
	Run       string
	Arguments string
	// Extra holds its other attributes, such as onsuccess and Flatcar's sha256.
	Extra []Attribute
}
