package fleet

import "cmp"

// chromiumRelease is what differs between the Chromium of JSON 3.1 and that of 4.0.
type chromiumRelease struct {
	version, formats, apps, events string
	browserHeader, updaterHeader   string
}

func newChromiumRelease(version, formats, plural string) chromiumRelease {
	return chromiumRelease{
		version:       version,
		formats:       formats,
		apps:          "app" + plural,
		events:        "event" + plural,
		browserHeader: "chromiumcrx-" + version,
		updaterHeader: "ChromiumUpdater-" + version,
	}
}

var chromiumReleases = [...]chromiumRelease{
	ChromiumJSON31: newChromiumRelease("126.0.6478.126", "crx3,puff", ""),
	ChromiumJSON40: newChromiumRelease("140.0.7273.0", "crx3,download,puff,run,xz,zucc", "s"),
}

// writeChromiumJSON sorts each object's keys, as the client does.
func (w *writer) writeChromiumJSON(m *machine, msg *message) {
	release := &chromiumReleases[m.speaks]
	updater := "ChromiumUpdater"
	updaterHeader := release.updaterHeader
	if m.browser {
		updater = "chromiumcrx"
		updaterHeader = release.browserHeader
	}
	msg.headers = append(msg.headers, Header{Name: "Content-Type", Value: "application/json"})
	if msg.isCheck() {
		msg.headers = append(msg.headers, Header{Name: "X-Goog-Update-Updater", Value: updaterHeader},
			msg.interactivity(),
			w.appIDHeader(m, msg))
	}

	os, arch, naclArch := m.system.chromiumBuild()
	w.raw(`{"request":{`)
	w.member("@os", os)
	w.member("@updater", updater)
	w.member("acceptformat", release.formats)
	w.key(release.apps)
	w.raw("[")
	for i := range msg.entries {
		w.chromiumJSONApp(m, msg, &msg.entries[i])
	}
	w.end("],")
	w.member("arch", arch)
	w.member("dedup", "cr")
	w.boolMember("domainjoined", m.managed)
	w.raw(`"hw":{"avx":true,"physmemory":`)
	w.raw(*m.memory)
	w.raw(`,"sse":true,"sse2":true,"sse3":true,"sse41":true,"sse42":true,"ssse3":true},`)
	w.boolMember("ismachine", !m.browser)
	if m.speaks == ChromiumJSON31 {
		w.member("nacl_arch", naclArch)
	}
	w.raw(`"os":{`)
	w.member("arch", m.system.arch)
	w.member("platform", m.system.platform)
	w.member("version", m.system.version)
	w.end("},")
	w.member("prodchannel", m.channel.name)
	w.member("prodversion", release.version)
	w.member("protocol", m.speaks.jsonProtocol())
	w.guidMember("requestid", m.random.guid())
	w.guidMember("sessionid", msg.session)
	if m.testSource != "" {
		w.member("testsource", m.testSource)
	}
	w.member("updaterversion", release.version)
	w.end("}}")
}

func (w *writer) chromiumJSONApp(m *machine, msg *message, e *entry) {
	in := e.install
	version := cmp.Or(e.version, freshDevice)
	w.raw("{")
	w.member("appid", w.lowerIDs[in.app])
	if !m.browser {
		w.member("brand", *m.vendor)
	}
	w.cohortMembers(in)
	w.boolMember("enabled", true)
	if len(msg.events) > 0 {
		w.key(chromiumReleases[m.speaks].events)
		w.raw("[")
		for i := range msg.events {
			w.chromiumJSONEvent(m, &msg.events[i], version, e.next)
		}
		w.end("],")
	}
	if in.rollDay == never {
		w.numberMember("installdate", never)
	} else {
		w.numberMember("installdate", w.calendar.omahaDay(in.day))
	}
	if m.browser {
		w.member("installedby", "internal")
	}
	if msg.source == onDemand {
		w.member("installsource", "ondemand")
	}
	w.member("lang", *m.language)
	if e.check {
		w.chromiumJSONPing(m, &e.ping)
		w.raw(`"updatecheck":{},`)
	}
	w.member("version", version)
	w.end("},")
}

func (w *writer) chromiumJSONPing(m *machine, p *ping) {
	w.raw(`"ping":{`)
	if p.active {
		w.numberMember(m.chromiumDate("ad", "a", p.activeDay))
	}
	if p.freshness != (guid{}) {
		w.guidMember("ping_freshness", p.freshness)
	}
	w.numberMember(m.chromiumDate("rd", "r", p.rollDay))
	w.end("},")
}

// chromiumJSONEvent names no version in the event of a 4.0 operation, as the client does not.
func (w *writer) chromiumJSONEvent(m *machine, e *event, version, next string) {
	download := e.kind == downloadFinished
	w.raw("{")
	if download {
		w.numberMember("download_time_ms", e.downloadMS)
		w.numberMember("downloaded", e.downloaded())
		w.member("downloader", "direct")
	}
	if e.errorCode != 0 {
		w.numberMember("errorcat", e.chromiumCategory())
		w.numberMember("errorcode", e.errorCode)
	}
	w.numberMember("eventresult", e.result)
	w.numberMember("eventtype", e.kind)
	if m.speaks == ChromiumJSON40 && (download || e.kind == crxInstalled) {
		w.member("pipeline_id", "full")
	} else {
		if next != "" {
			w.member("nextversion", next)
		}
		w.member("previousversion", version)
	}
	if download {
		w.numberMember("total", e.bytes)
		w.member("url", "https://dl.example.com/acme/update.crx3")
	}
	w.end("},")
}
