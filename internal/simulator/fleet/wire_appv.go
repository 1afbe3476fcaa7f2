package fleet

import (
	"time"
	"unicode/utf16"
	"unicode/utf8"
)

// writeReport makes msg one SetReport block. The case of names and GUIDs varies
// from copy to copy, as it does between logons.
func (w *writer) writeReport(h *host, r *random, msg *message) {
	w.text = w.utf8[:0]
	w.raw("<CLIENT_DATA")
	w.open("Host")
	start := len(w.text)
	if h.system == &sessionHostSystem {
		w.raw("rds-")
	} else {
		w.raw("ws-")
	}
	w.padded(h.number, 5)
	w.maybeCapitalise(r, start)
	w.raw(`.corp.example"`)
	w.attr("Ver", h.system.client)
	w.attr("ProcessorArch", h.system.arch)
	w.attr("OSVer", h.system.version)
	w.attr("OSServicePack", h.system.servicePack)
	w.attr("OSType", h.system.kind)
	w.raw(">")
	if h.listChanged {
		w.raw("<PKG_LIST>")
		for _, p := range h.packages {
			w.packageData(p)
		}
		w.raw("</PKG_LIST>")
	} else {
		w.raw("<PKG_LIST/>")
	}
	w.raw("<APP_RECORDS>")
	for _, rec := range msg.records {
		w.appRecord(h, r, rec)
	}
	w.raw("</APP_RECORDS></CLIENT_DATA>")
	if h.trailingNUL {
		w.raw("\x00")
	}

	msg.path = appVPath
	msg.body = msg.body[:0]
	if h.byteOrderMark {
		msg.body = append(msg.body, 0xff, 0xfe)
	}
	msg.body = appendUTF16(msg.body, w.text)
	w.utf8 = w.text
}

func (w *writer) packageData(d deployed) {
	p := &w.packages[d.index]
	w.raw("<PKG_DATA")
	w.guid("Guid", p.id, braced|upper)
	w.guid("VerGuid", p.versionIDs[d.version], braced|upper)
	w.attr("Name", p.escapedName)
	w.raw(` Ver="0.0.0.`)
	w.padded(int(d.version)+1, 1)
	w.raw(`" Source="\\files01\appv\`)
	w.raw(p.escapedName)
	w.raw(`.appv"`)
	if d.index >= packageCount-unusedPackages {
		w.raw(` PctCached="0"/>`)
	} else {
		w.raw(` PctCached="100"/>`)
	}
}

func (w *writer) appRecord(h *host, r *random, rec record) {
	l := &h.launches[rec.launch]
	p := &w.packages[l.index]
	w.raw(`<APP_RECORD Name="`)
	start := len(w.text)
	w.raw(p.program)
	w.maybeCapitalise(r, start)
	w.raw(`" Ver="8.`)
	w.padded(int(l.version), 1)
	w.raw(`.0.114" Server="files01" User="CORP\`)
	start = len(w.text)
	w.raw("user")
	w.maybeCapitalise(r, start)
	w.padded(int(l.user), 4)
	w.close()
	w.guid("PackageVersion", p.versionIDs[l.version], [...]guidStyle{bare, upper, braced | upper}[r.weighted(90, 8, 2)])
	w.timestamp("Launched", l.started+h.clockError)
	w.attr("LaunchStatus", launchStatuses[l.status])
	if rec.ended {
		w.timestamp("Shutdown", l.started+h.clockError+int64(l.seconds))
	}
	w.raw("/>")
}

func (t *text) timestamp(name string, unix int64) {
	t.open(name)
	*t = time.Unix(unix, 0).UTC().AppendFormat(*t, time.RFC3339)
	t.close()
}

// maybeCapitalise sometimes puts the ASCII letters from start on in upper case.
func (t *text) maybeCapitalise(r *random, start int) {
	if !r.chance(0.1) {
		return
	}
	for i, c := range (*t)[start:] {
		if 'a' <= c && c <= 'z' {
			(*t)[start+i] = c - 'a' + 'A'
		}
	}
}

// appendUTF16 widens UTF-8 to little-endian UTF-16.
func appendUTF16(dst, src []byte) []byte {
	for i := 0; i < len(src); {
		if src[i] < utf8.RuneSelf {
			dst = append(dst, src[i], 0)
			i++
			continue
		}
		r, size := utf8.DecodeRune(src[i:])
		i += size
		var units [2]uint16
		for _, unit := range utf16.AppendRune(units[:0], r) {
			dst = append(dst, byte(unit), byte(unit>>8))
		}
	}
	return dst
}
