package omaha

import "cmp"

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

// Append adds the response to dst in its Format, and allocates only if dst has to grow.
//
// An empty Protocol is written as "3.0", and an empty Server as "prod", the only one that Chrome on iOS
// accepts. The text of a Data is written only for install data with StatusOK. A character that the format
// cannot hold becomes U+FFFD. The name of an extra attribute must be a valid XML name that no field has.
//
// In XML, the reply to ActionUnknown always has StatusError. JSON leaves it out, and has room for only an
// app's first ping and first update check. Chromium takes what to run from the first install or update
// Step that has a Run. Protocol 4.0 has no other steps, and an Update with other than one package
// becomes StatusUnsupportedProtocol there. The same holds in protocol 2.0, which also has no cohorts,
// and has room for only the first URL and the first install or update Step.
func (r *Response) Append(dst []byte) []byte {
	if r.Format == JSON {
		return r.appendJSON(dst)
	}
	if r.Protocol == gupdateProtocol {
		return r.appendGupdate(dst)
	}
	return r.appendXML(dst)
}

func (r *Response) protocol() string { return cmp.Or(r.Protocol, "3.0") }
func (r *Response) server() string   { return cmp.Or(r.Server, "prod") }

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
	// Manifests answers an App with MultiManifestOK. In XML they take the place of Update's own manifest,
	// and all use Update's URLs. JSON leaves them out.
	Manifests []Manifest
}

// Manifest is one of the versions that a mirror is offered together.
type Manifest struct {
	Update *Update
	// IsFloor says that the machines behind the mirror may not skip this version.
	IsFloor bool
	// IsTarget says that they should end up on this version.
	IsTarget bool
}

// dataIndex is always set for install data, or the Windows client drops the whole response.
func (r *Reply) dataIndex() Text {
	return Text{Value: r.Data.Index, Set: r.Data.Name == "install" || r.Data.Index != ""}
}

func (r *Reply) dataText() string {
	if r.Data.Name != "install" || r.Status != StatusOK {
		return ""
	}
	return r.Data.Text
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
