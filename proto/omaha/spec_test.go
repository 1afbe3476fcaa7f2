package omaha

import (
	"reflect"
	"testing"
)

func TestEveryAttributeOfTheSpecIsRead(t *testing.T) {
	got, err := new(Parser).Parse([]byte(`<request protocol="3.0" version="1.3" ismachine="1" requestid="r" sessionid="s" userid="u"
		installsource="scheduler" originurl="https://example.com/" testsource="qa" dedup="cr" updaterchannel="dev">
	<hw sse="1" sse2="0" sse3="-1" ssse3="1" sse41="0" sse42="1" avx="0" physmemory="16"/>
	<os platform="win" version="6.1" sp="Service Pack 1" arch="x64"/>
	<app appid="a" version="1" nextversion="2" lang="en" brand="b" client="c" ap="beta" experiments="e" iid="i" installage="-1"
		cohort="co" cohorthint="hint" cohortname="name">
		<updatecheck tttoken="t" updatedisabled="true" targetversionprefix="1.$"/>
		<event eventtype="3" eventresult="4" errorcode="-5" extracode1="6" download_time_ms="7" downloaded="8" total="9"
			update_check_time_ms="10" install_time_ms="11" source_url_index="12" state_cancelled="13"
			time_since_update_available_ms="14" time_since_download_start_ms="15" nextversion="16" previousversion="17"/>
		<ping active="1" a="2" r="3"/><data name="install" index="x"/><data name="untrusted">text</data><novel/>
	</app></request>`))
	n := func(value int64) Int { return Int{value, true} }
	want := &Request{
		Protocol: "3.0", UpdaterVersion: "1.3", IsMachine: Yes, RequestID: "r", SessionID: "s", UserID: "u",
		InstallSource: "scheduler",
		OriginURL:     "https://example.com/", TestSource: "qa", Dedup: "cr", UpdaterChannel: "dev",
		Hardware: Hardware{PhysMemory: n(16), SSE: Yes, SSE2: No, SSSE3: Yes, SSE41: No, SSE42: Yes, AVX: No},
		OS:       OS{Platform: "win", Version: "6.1", ServicePack: "Service Pack 1", Arch: "x64"},
		Apps: []App{{
			ID: "a", Version: "1", NextVersion: "2", Lang: "en", Brand: "b", Client: "c", AP: "beta", Experiments: "e",
			InstallID:  "i",
			InstallAge: n(-1), Cohort: "co", CohortHint: "hint", CohortName: "name",
			Actions:        []Action{ActionUpdateCheck, ActionEvent, ActionPing, ActionData, ActionData, ActionUnknown},
			HasUpdateCheck: true, UpdateCheck: UpdateCheck{Token: "t", UpdateDisabled: Yes, TargetVersionPrefix: "1.$"},
			Events: []Event{{
				Type: 3, Result: 4, ErrorCode: -5, ExtraCode: 6, DownloadTimeMS: n(7), Downloaded: n(8), Total: n(9),
				UpdateCheckTimeMS: n(10), InstallTimeMS: n(11), SourceURLIndex: n(12), StateCancelled: n(13),
				TimeSinceUpdateAvailableMS: n(14), TimeSinceDownloadStartMS: n(15), NextVersion: "16",
				PreviousVersion: "17",
			}},
			HasPing: true, Ping: Ping{Active: Yes, ActiveDays: n(2), RollCallDays: n(3)},
			Data: []Data{{Name: "install", Index: "x"}, {Name: "untrusted", Text: "text"}},
		}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
	}
}
