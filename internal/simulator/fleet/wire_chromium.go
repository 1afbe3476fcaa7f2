package fleet

import "cmp"

func (w *writer) writeChromium(m *machine, msg *message) {
	const version = "72.0.3626.81"
	updater := "ChromiumUpdater"
	updaterHeader := "ChromiumUpdater-" + version
	if m.browser {
		updater = "chromiumcrx"
		updaterHeader = "chromiumcrx-" + version
	}
	msg.headers = append(msg.headers, Header{Name: "Content-Type", Value: "application/xml"})
	if msg.isCheck() {
		msg.headers = append(msg.headers, Header{Name: "X-Goog-Update-Updater", Value: updaterHeader},
			msg.interactivity(),
			w.appIDHeader(m, msg))
	}

	w.raw(xmlDeclaration + `<request protocol="3.1" dedup="cr" acceptformat="crx2,crx3"`)
	w.guid("sessionid", msg.session, braced)
	w.guid("requestid", m.random.guid(), braced)
	w.attr("updater", updater)
	w.raw(` updaterversion="` + version + `" prodversion="` + version + `"`)
	w.attr("lang", *m.language)
	os, arch, naclArch := m.system.chromiumBuild()
	w.attr("os", os)
	w.attr("arch", arch)
	w.attr("nacl_arch", naclArch)
	w.attr("prodchannel", m.channel.name)
	if m.testSource != "" {
		w.attr("testsource", m.testSource)
	}
	w.raw("><hw")
	w.attr("physmemory", *m.memory)
	w.raw("/><os")
	w.attr("platform", m.system.platform)
	w.attr("arch", m.system.arch)
	w.attr("version", m.system.version)
	w.raw("/>")
	for i := range msg.entries {
		w.chromiumApp(m, msg, &msg.entries[i])
	}
	w.raw("</request>")
}

func (w *writer) chromiumApp(m *machine, msg *message, e *entry) {
	version := cmp.Or(e.version, freshDevice)
	w.raw("<app")
	w.attr("appid", w.lowerIDs[e.install.app])
	w.attr("version", version)
	if msg.source == onDemand {
		w.attr("installsource", "ondemand")
	}
	if m.browser {
		w.attr("installedby", "internal")
	} else {
		w.attr("brand", *m.vendor)
	}
	w.cohort(e.install)
	w.raw(` enabled="1">`)
	if e.check {
		w.raw("<updatecheck/>")
		w.chromiumPing(m, &e.ping)
	}
	for i := range msg.events {
		ev := &msg.events[i]
		w.openEvent(ev)
		if ev.errorCode != 0 {
			w.number("errorcat", ev.chromiumCategory())
			w.number("errorcode", ev.errorCode)
		}
		if ev.kind == downloadFinished {
			w.raw(` downloader="direct" url="https://dl.example.com/acme/update.crx3"`)
			w.transfer(ev)
		}
		w.attr("previousversion", version)
		if e.next != "" {
			w.attr("nextversion", e.next)
		}
		w.raw("/>")
	}
	w.raw("</app>")
}

func (w *writer) chromiumPing(m *machine, p *ping) {
	w.raw("<ping")
	if p.active {
		w.number(m.chromiumDate("ad", "a", p.activeDay))
	}
	w.number(m.chromiumDate("rd", "r", p.rollDay))
	if p.freshness != (guid{}) {
		w.guid("ping_freshness", p.freshness, braced)
	}
	w.raw("/>")
}

// chromiumDate picks a day number or else a count of days, never both. Only
// the standalone updater has a day number for "never".
func (p *profile) chromiumDate(dayName, countName string, day int) (name string, value int) {
	if day == unknown || day == never && p.browser {
		return countName, day
	}
	return dayName, day
}

func (s *system) chromiumBuild() (os, arch, naclArch string) {
	os = "mac"
	switch s.platform {
	case "Windows":
		os = "win"
	case "Linux":
		os = "linux"
	}
	if s.arch == "x86_64" {
		return os, "x64", "x86-64"
	}
	return os, "arm64", "arm"
}

func (e *event) chromiumCategory() int {
	const download, install = 1, 3
	if e.installMS > 0 {
		return install
	}
	return download
}
