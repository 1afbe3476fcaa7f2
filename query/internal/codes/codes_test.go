package codes

import (
	"slices"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
)

func TestOmahaCodes(t *testing.T) {
	for _, c := range []struct {
		scheme         Scheme
		category, code int32
		name, meaning  string
	}{
		{HResult, 0, -2147219198, "GOOPDATEINSTALL_E_INSTALLER_FAILED", "The installer failed"},
		{HResult, 0, -2147012894, "ERROR_WINHTTP_TIMEOUT", "The network request timed out"},
		{HResult, 0, -2147212908, "", "The server answered with HTTP status 404"},
		{HResult, 0, 1603, "", ""}, // An installer's own exit code may mean anything.
		{Win32, 0, 1603, "ERROR_INSTALL_FAILURE", "Windows Installer met a fatal error"},
		{Win32, 0, -2147024784, "ERROR_DISK_FULL", "The disk is full"},
		{Chromium, 1, 12, "BAD_HASH", "The download's hash is wrong"},
		{Chromium, 3, 12, "INVALID_VERSION", "The package's version is not valid"},
		{Chromium, 0, 12, "", ""},
		{Chromium, 1, -105, "ERR_NAME_NOT_RESOLVED", "The server's name could not be resolved"},
		{Chromium, 3, -105, "", ""},
		{Chromium, 1, -2147012867, "ERROR_WINHTTP_CANNOT_CONNECT", "The server could not be reached"},
		{ChromeOS, 0, 1<<30 | 44, "UnsupportedMajorPayloadVersion", "The payload's format is not supported"},
		{Flatcar, 0, 44, "RollbackError", "The machine went back to its previous version"},
		{Flatcar, 0, 2503, "", "The server answered with HTTP status 503"},
		{Flatcar, 0, 2000, "", "The server gave no response"},
		{ChromeOS, 0, 1<<28 | 2000, "", "The server gave no response"},
		{Flatcar, 0, 60, "", ""},
		{HResult, 0, 0, "", ""},
	} {
		if got := Omaha(c.scheme, c.category, c.code); got != (Entry{c.name, c.meaning}) {
			t.Errorf("%s %d/%d: got %+v", c.scheme, c.category, c.code, got)
		}
	}
}

func TestACheckThatFailedWithoutACodeHasACause(t *testing.T) {
	if got := FailedCheck(HResult, 0); got.Meaning != "The server's answer could not be read" {
		t.Errorf("got %+v", got)
	}
}

func TestEveryFamilyHasAScheme(t *testing.T) {
	for _, f := range family.All() {
		if !slices.Contains([]Scheme{HResult, Chromium, ChromeOS, Flatcar}, Scheme(f.Codes)) {
			t.Errorf("the family %s has the unknown scheme %q", f.Name, f.Codes)
		}
	}
}
