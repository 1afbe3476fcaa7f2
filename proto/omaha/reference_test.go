package omaha_test

import (
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// This file is a slow second reader, on encoding/xml, for the parser to be compared with.

// fields lists each element's attributes as name=Field. After the field may come marks:
// # for an id, ! for a counted number, 4 for one of 32 bits, and x for an error code.
var fields = map[string]string{
	"request": `protocol=Protocol/# requestid=RequestID/# sessionid=SessionID/# userid=UserID/# dedup=Dedup
		updater=Updater updaterversion=UpdaterVersion updaterchannel=UpdaterChannel shell_version=ShellVersion
		prodversion=ProdVersion prodchannel=ProdChannel installsource=InstallSource testsource=TestSource
		originurl=OriginURL lang=Lang acceptformat=AcceptFormat dlpref=DownloadPreference
		periodoverridesec=PeriodOverrideSec ismachine=IsMachine domainjoined=DomainJoined os=UpdaterOS
		arch=UpdaterArch nacl_arch=NaClArch wow64=Wow64`,
	"hw": `physmemory=PhysMemory sse=SSE sse2=SSE2 sse3=SSE3 ssse3=SSSE3 sse41=SSE41 sse42=SSE42 avx=AVX`,
	"os": `platform=Platform version=Version sp=ServicePack arch=Arch`,
	"app": `appid=ID/# version=Version nextversion=NextVersion lang=Lang brand=Brand client=Client
		experiments=Experiments iid=InstallID/# installage=InstallAge/4 installdate=InstallDate/4
		installsource=InstallSource installedby=InstalledBy ap=AP track=Track release_channel=ReleaseChannel
		cohort=Cohort cohorthint=CohortHint cohortname=CohortName enabled=Enabled from_track=FromTrack
		from_version=FromVersion board=Board hardware_class=HardwareClass requisition=Requisition
		fingerprint=Fingerprint delta_okay=DeltaOkay bootid=BootID/# machineid=MachineID/#
		machinealias=MachineAlias oem=OEM oemversion=OEMVersion alephversion=AlephVersion`,
	"ping": `active=Active rd=RollCallDate/!4 r=RollCallDays/!4 ad=ActiveDate/!4 a=ActiveDays/!4
		ping_freshness=Freshness/#`,
	"updatecheck": `tttoken=Token targetversionprefix=TargetVersionPrefix release_channel=ReleaseChannel
		ltstag=LTSTag updatedisabled=UpdateDisabled rollback_allowed=RollbackAllowed
		sameversionupdate=SameVersionUpdate`,
	"event": `eventtype=Type/!4 eventresult=Result/!4 errorcode=ErrorCode/!x errorcat=ErrorCategory/4
		extracode1=ExtraCode/x previousversion=PreviousVersion nextversion=NextVersion downloader=Downloader
		url=URL pipeline_id=PipelineID/# source_url_index=SourceURLIndex downloaded=Downloaded total=Total
		is_bundled=IsBundled update_check_time_ms=UpdateCheckTimeMS download_time_ms=DownloadTimeMS
		install_time_ms=InstallTimeMS state_cancelled=StateCancelled
		time_since_update_available_ms=TimeSinceUpdateAvailableMS
		time_since_download_start_ms=TimeSinceDownloadStartMS diffresult=DiffResult
		differrorcat=DiffErrorCategory differrorcode=DiffErrorCode/x diffextracode1=DiffExtraCode/x
		previousfp=PreviousFingerprint nextfp=NextFingerprint`,
	"data": `name=Name index=Index`,
}

func fieldOf(element, attribute string) (field, marks string) {
	for entry := range strings.FieldsSeq(fields[element]) {
		if rest, ok := strings.CutPrefix(entry, xmltest.Lower(attribute)+"="); ok {
			field, marks, _ = strings.Cut(rest, "/")
		}
	}
	return field, marks
}

var (
	hexCode    = regexp.MustCompile(`^0[xX][0-9a-fA-F]+$`)
	doubleText = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	flags      = map[string]omaha.Flag{"1": omaha.Yes, "TRUE": omaha.Yes, "0": omaha.No, "FALSE": omaha.No}
)

type reference struct{ refused bool }

func (r *reference) number(text, marks string) omaha.Int {
	text = strings.TrimSpace(text)
	base, least, most := 10, int64(math.MinInt64), int64(math.MaxInt64)
	isCode := strings.Contains(marks, "x")
	if isCode {
		least, most = math.MinInt32, math.MaxUint32
		if hexCode.MatchString(text) {
			base = 0
		}
	} else if strings.Contains(marks, "4") {
		least, most = math.MinInt32, math.MaxInt32
	}
	n, err := strconv.ParseInt(text, base, 64)
	if double, _ := strconv.ParseFloat(text, 64); doubleText.MatchString(text) && strings.ContainsAny(text, ".eE") &&
		math.Abs(double) <= 1<<53 && double == float64(int64(double)) {
		n, err = int64(double), nil
	}
	if err != nil || n < least || n > most {
		r.refused = r.refused || text != "" && strings.Contains(marks, "!")
		return omaha.Int{}
	}
	if isCode && n > math.MaxInt32 {
		n -= 1 << 32
	}
	return omaha.Int{Value: n, Set: true}
}

// fill sets the fields of the struct that target points to, and returns the attributes that have none.
func fill[T any](r *reference, target *T, e *xmltest.Element) (others []xmltest.Attr) {
	for _, attr := range e.Attrs {
		name, marks := fieldOf(e.Key, attr.Name)
		if name == "" {
			others = append(others, attr)
			continue
		}
		switch field := reflect.ValueOf(target).Elem().FieldByName(name).Addr().Interface().(type) {
		case *string:
			if *field = attr.Value; marks == "#" {
				*field = strings.TrimSpace(attr.Value)
			}
		case *omaha.Flag:
			*field = flags[strings.ToUpper(strings.TrimSpace(attr.Value))]
		case *omaha.Int:
			*field = r.number(attr.Value, marks)
		case *int32:
			*field = int32(r.number(attr.Value, marks).Value)
		}
	}
	return others
}

// referenceRequest returns nil for a request that must be refused.
func referenceRequest(root *xmltest.Element) *omaha.Request {
	r, request := &reference{}, &omaha.Request{}
	if root.Key != "request" {
		return nil
	}
	if fill(r, request, root); request.UpdaterVersion == "" {
		request.UpdaterVersion = root.Get("version")
	}
	for _, child := range root.Children {
		switch child.Key {
		case "hw":
			fill(r, &request.Hardware, child)
		case "os":
			fill(r, &request.OS, child)
		case "app":
			request.Apps = append(request.Apps, r.app(child))
		}
	}
	if r.refused || request.Protocol != "3.0" && request.Protocol != "3.1" || len(request.Apps) > 1000 {
		return nil
	}
	return request
}

var neverExtra = regexp.MustCompile(`^(ping_freshness|tttoken|xmlns(:.*)?)$`)

func (r *reference) app(e *xmltest.Element) (app omaha.App) {
	for _, attr := range fill(r, &app, e) {
		if !neverExtra.MatchString(xmltest.Lower(attr.Name)) {
			app.Extra = append(app.Extra, omaha.Attribute(attr))
		}
		switch xmltest.Lower(attr.Name) {
		case "tag":
			app.Tag = attr.Value
		case "multi_manifest_ok":
			app.MultiManifestOK = flags[strings.ToUpper(strings.TrimSpace(attr.Value))]
		}
	}
	for _, child := range e.Children {
		r.appChild(&app, child)
	}
	if app.HasPing && app.Ping.Freshness == "" {
		app.Ping.Freshness = strings.TrimSpace(e.Get("ping_freshness"))
	}
	return app
}

func values(e *xmltest.Element, key string) (found []string) {
	for _, attr := range e.Attrs {
		if xmltest.Lower(attr.Name) == key {
			found = append(found, attr.Value)
		}
	}
	return found
}

func (r *reference) appChild(app *omaha.App, e *xmltest.Element) {
	switch e.Key {
	case "disabled":
		for _, text := range values(e, "reason") {
			if reason := r.number(text, ""); reason.Set {
				app.DisabledReasons = append(app.DisabledReasons, reason.Value)
			}
		}
	case "packages":
		for _, child := range e.Children {
			if child.Key == "package" {
				app.Fingerprints = append(app.Fingerprints, values(child, "fp")...)
			}
		}
	case "ping":
		if !app.HasPing {
			fill(r, &app.Ping, e)
		}
		app.HasPing, app.Actions = true, append(app.Actions, omaha.ActionPing)
	case "updatecheck":
		if !app.HasUpdateCheck {
			fill(r, &app.UpdateCheck, e)
		}
		app.HasUpdateCheck, app.Actions = true, append(app.Actions, omaha.ActionUpdateCheck)
	case "event":
		var event omaha.Event
		fill(r, &event, e)
		app.Events, app.Actions = append(app.Events, event), append(app.Actions, omaha.ActionEvent)
	case "data":
		data := omaha.Data{Text: e.Text}
		fill(r, &data, e)
		app.Data, app.Actions = append(app.Data, data), append(app.Actions, omaha.ActionData)
	default:
		app.Actions = append(app.Actions, omaha.ActionUnknown)
	}
}
