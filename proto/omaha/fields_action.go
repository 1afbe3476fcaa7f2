package omaha

import (
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// isNumberOrBlank checks the value of a strict attribute, which is one that the counts depend on. Elsewhere a bad
// number is read as absent. Here that would count the client wrongly, so it is an error.
func isNumberOrBlank(n Int, value string) bool { return n.Set || strings.TrimSpace(value) == "" }

func notANumber(owner, key, value string) string {
	return "the " + owner + "'s attribute " + key + " is " + xmlscan.Quote(value) + ", not a whole number of 32 bits"
}

// set returns false if a strict attribute is not a number.
func (ping *Ping) set(key, value string) bool {
	switch key {
	case "active":
		ping.Active = parseFlag(value)
	case "rd":
		ping.RollCallDate = parseInt32(value)
		return isNumberOrBlank(ping.RollCallDate, value)
	case "r":
		ping.RollCallDays = parseInt32(value)
		return isNumberOrBlank(ping.RollCallDays, value)
	case "ad":
		ping.ActiveDate = parseInt32(value)
		return isNumberOrBlank(ping.ActiveDate, value)
	case "a":
		ping.ActiveDays = parseInt32(value)
		return isNumberOrBlank(ping.ActiveDays, value)
	case "ping_freshness":
		ping.Freshness = strings.TrimSpace(value)
	}
	return true
}

func (check *UpdateCheck) set(key, value string) {
	switch key {
	case "tttoken":
		check.Token = value
	case "targetversionprefix":
		check.TargetVersionPrefix = value
	case "release_channel":
		check.ReleaseChannel = value
	case "ltstag":
		check.LTSTag = value
	case "updatedisabled":
		check.UpdateDisabled = parseFlag(value)
	case "rollback_allowed":
		check.RollbackAllowed = parseFlag(value)
	case "sameversionupdate":
		check.SameVersionUpdate = parseFlag(value)
	}
}

// set returns false if a strict attribute is not a number.
func (e *Event) set(key, value string) bool {
	switch key {
	case "eventtype":
		n := parseInt32(value)
		e.Type = n.low32()
		return isNumberOrBlank(n, value)
	case "eventresult":
		n := parseInt32(value)
		e.Result = n.low32()
		return isNumberOrBlank(n, value)
	case "errorcode":
		n := parseCode(value)
		e.ErrorCode = n.low32()
		return isNumberOrBlank(n, value)
	case "errorcat":
		e.ErrorCategory = parseInt32(value).low32()
	case "extracode1", "extracode": // The second is from the document for protocol 2.0.
		e.ExtraCode = parseCode(value).low32()
	case "previousversion":
		e.PreviousVersion = value
	case "nextversion":
		e.NextVersion = value
	case "downloader":
		e.Downloader = value
	case "url":
		e.URL = value
	case "pipeline_id":
		e.PipelineID = strings.TrimSpace(value)
	case "source_url_index":
		e.SourceURLIndex = parseInt(value)
	case "downloaded":
		e.Downloaded = parseInt(value)
	case "total":
		e.Total = parseInt(value)
	case "is_bundled":
		e.IsBundled = parseFlag(value)
	case "update_check_time_ms":
		e.UpdateCheckTimeMS = parseInt(value)
	case "download_time_ms":
		e.DownloadTimeMS = parseInt(value)
	case "install_time_ms":
		e.InstallTimeMS = parseInt(value)
	case "state_cancelled":
		e.StateCancelled = parseInt(value)
	case "time_since_update_available_ms":
		e.TimeSinceUpdateAvailableMS = parseInt(value)
	case "time_since_download_start_ms":
		e.TimeSinceDownloadStartMS = parseInt(value)
	case "diffresult":
		e.DiffResult = parseInt(value)
	case "differrorcat":
		e.DiffErrorCategory = parseInt(value)
	case "differrorcode":
		e.DiffErrorCode = parseCode(value)
	case "diffextracode1":
		e.DiffExtraCode = parseCode(value)
	case "previousfp":
		e.PreviousFingerprint = value
	case "nextfp":
		e.NextFingerprint = value
	}
	return true
}

func (data *Data) set(key, value string) {
	switch key {
	case "name":
		data.Name = value
	case "index":
		data.Index = value
	}
}
