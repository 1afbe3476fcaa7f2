package omaha

import "strings"

// The set methods here and in the other fields files serve both formats: an XML attribute
// and a JSON member come to them as a key in lower case, and a value as text.

func (p *Parser) setRequest(key, value string) {
	r := &p.request
	switch key {
	case "protocol":
		r.Protocol = strings.TrimSpace(value)
	case "requestid":
		r.RequestID = strings.TrimSpace(value)
	case "sessionid":
		r.SessionID = strings.TrimSpace(value)
	case "userid":
		r.UserID = strings.TrimSpace(value)
	case "dedup":
		r.Dedup = value
	case "updater":
		r.Updater = value
	case "updaterversion":
		r.UpdaterVersion = value
	case "version":
		p.versionAttr = value
	case "updaterchannel":
		r.UpdaterChannel = value
	case "shell_version":
		r.ShellVersion = value
	case "prodversion":
		r.ProdVersion = value
	case "prodchannel":
		r.ProdChannel = value
	case "installsource":
		r.InstallSource = value
	case "testsource":
		r.TestSource = value
	case "originurl":
		r.OriginURL = value
	case "lang":
		r.Lang = value
	case "acceptformat":
		r.AcceptFormat = value
	case "dlpref":
		r.DownloadPreference = value
	case "periodoverridesec":
		r.PeriodOverrideSec = parseInt(value)
	case "ismachine":
		r.IsMachine = parseFlag(value)
	case "domainjoined":
		r.DomainJoined = parseFlag(value)
	case "os":
		r.UpdaterOS = value
	case "arch":
		r.UpdaterArch = value
	case "nacl_arch":
		r.NaClArch = value
	case "wow64":
		r.Wow64 = parseFlag(value)
	}
}

func (hw *Hardware) set(key, value string) {
	switch key {
	case "physmemory":
		hw.PhysMemory = parseInt(value)
	case "sse":
		hw.SSE = parseFlag(value)
	case "sse2":
		hw.SSE2 = parseFlag(value)
	case "sse3":
		hw.SSE3 = parseFlag(value)
	case "ssse3":
		hw.SSSE3 = parseFlag(value)
	case "sse41":
		hw.SSE41 = parseFlag(value)
	case "sse42":
		hw.SSE42 = parseFlag(value)
	case "avx":
		hw.AVX = parseFlag(value)
	}
}

func (os *OS) set(key, value string) {
	switch key {
	case "platform":
		os.Platform = value
	case "version":
		os.Version = value
	case "sp":
		os.ServicePack = value
	case "arch":
		os.Arch = value
	}
}
