package omaha

// Statuses of an app and of its children.
const (
	StatusOK           = "ok"
	StatusNoUpdate     = "noupdate"
	StatusInvalidAppID = "error-invalidAppId"
	StatusInvalidArgs  = "error-invalidargs"
	StatusNoData       = "error-nodata"
	StatusError        = "error"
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
}

// Reply is the answer to one Action.
type Reply struct {
	Action Action
	Status string
	Data   Data // for ActionData
}
