// Package codes names the numbers that clients report. A number that it does not know gets no name.
package codes

// Entry is a code's name in the client's source, and what it means in plain words.
type Entry struct{ Name, Meaning string }

// Scheme is a family of error codes.
type Scheme string

// The schemes of Omaha events.
const (
	HResult  Scheme = "omaha" // Omaha on Windows, and any client that is not known
	Win32    Scheme = "win32" // what an installer returned to it
	Chromium Scheme = "chromium"
	ChromeOS Scheme = "chromeos"
	Flatcar  Scheme = "flatcar"
)

// Omaha explains the error code of an event.
func Omaha(scheme Scheme, category, code int32) Entry {
	switch {
	case scheme == Chromium:
		return chromium(category, code)
	case scheme == ChromeOS:
		return updateEngine(chromeOSCodes, code)
	case scheme == Flatcar:
		return updateEngine(flatcarCodes, code)
	case scheme == Win32 && code > 0:
		return win32[uint32(code)]
	}
	return hresult(code)
}

// FailedCheck explains the error code of an event which says that an update check failed.
func FailedCheck(scheme Scheme, code int32) Entry {
	if code == 0 { // The Rust client sends no code, and reports only this cause.
		return Entry{Meaning: "The server's answer could not be read"}
	}
	return Omaha(scheme, 0, code)
}

// AppV explains the second half of a launch's status.
func AppV(component uint8, code int32) Entry {
	if component == 0x0A && code == 0x00010007 {
		return Entry{Meaning: "The package's registry could not be staged"}
	}
	return hresult(code)
}

// Component names a part of the App-V client.
func Component(number uint8) string {
	return components[number]
}

var components = map[uint8]string{
	0x01: "Integration", 0x02: "Orchestration", 0x03: "Client service", 0x04: "Virtualization manager", 0x05: "Shared",
	0x06: "Catalog", 0x07: "Publishing", 0x08: "Common", 0x09: "Policy", 0x0A: "Virtualization subsystem",
	0x0B: "Subsystem controller", 0x0C: "Streaming", 0x0E: "Host", 0x0F: "Configuration", 0x10: "Scripting",
	0x11: "User interface", 0x12: "Sequencer", 0x13: "Reporting", 0x14: "Manifest",
}

// Event names the type of an Omaha event.
func Event(eventType int32) string {
	return events[eventType]
}

var events = map[int32]string{
	1: "Download for an install finished", 2: "Install finished", 3: "Update finished", 4: "Uninstalled",
	5: "Download for an install started", 6: "Installer started", 9: "Install started", 12: "Update started",
	13: "Download started", 14: "Download finished", 15: "Update installer started", 54: "First boot",
}
