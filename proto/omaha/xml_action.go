package omaha

import (
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// counted passes on the number in the current attribute. Counts depend on it,
// so garbage is an error: reading it as absent would count the client wrongly.
func (p *Parser) counted(n Int) Int {
	if key, value := p.scan.Attr(); !n.Set && strings.TrimSpace(value) != "" {
		p.scan.FailAttr("the " + p.scan.Key() + "'s attribute " + key + " is " + xmlscan.Quote(value) +
			", not a whole number of 32 bits")
	}
	return n
}

func (p *Parser) readPing(ping *Ping) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "active":
			ping.Active = parseFlag(value)
		case "rd":
			ping.RollCallDate = p.counted(parseInt32(value))
		case "r":
			ping.RollCallDays = p.counted(parseInt32(value))
		case "ad":
			ping.ActiveDate = p.counted(parseInt32(value))
		case "a":
			ping.ActiveDays = p.counted(parseInt32(value))
		case "ping_freshness":
			ping.Freshness = strings.TrimSpace(value)
		}
	}
}

func (p *Parser) readUpdateCheck(check *UpdateCheck) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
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
}

func (p *Parser) readEvent(e *Event) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "eventtype":
			e.Type = p.counted(parseInt32(value)).low32()
		case "eventresult":
			e.Result = p.counted(parseInt32(value)).low32()
		case "errorcode":
			e.ErrorCode = p.counted(parseCode(value)).low32()
		case "errorcat":
			e.ErrorCategory = parseInt32(value).low32()
		case "extracode1":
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
	}
}

func (p *Parser) readData(data *Data) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "name":
			data.Name = value
		case "index":
			data.Index = value
		}
	}
	data.Text = p.scan.Text()
}
