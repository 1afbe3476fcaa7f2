package dimension

import (
	"cmp"
	"fmt"
	"strings"
)

// Synonyms lists the spellings of each thing, as clients do not agree on one.
// The first spelling is the usual one. All are in lower case.
type Synonyms [][]string

// The usual names that other rules refer to.
const (
	Windows  = "win"
	ChromeOS = "chromeos"
	Flatcar  = "flatcar"
	IOS      = "ios"
	ARM      = "arm"
	ARM64    = "arm64"
)

// Platforms are the spellings of operating systems.
var Platforms = Synonyms{
	{Windows, "windows"},
	{"mac", "macos", "mac os x", "macosx", "osx", "darwin"},
	{"linux"},
	{ChromeOS, "chrome os", "cros"},
	{Flatcar, "coreos"},
	{IOS},
	{"android"},
	{"fuchsia"},
}

// Archs are the spellings of CPU architectures.
var Archs = Synonyms{
	{"x64", "x86_64", "amd64", "x86-64"},
	{"x86", "i386", "i486", "i686", "ia32", "386"},
	{ARM64, "aarch64"},
	{ARM, "armv7l", "armv7"},
}

// Usual returns the usual spelling of name. If there is none, it returns name itself and false.
func (s Synonyms) Usual(name string) (string, bool) {
	for _, spellings := range s {
		for _, spelling := range spellings {
			if len(spelling) == len(name) && strings.EqualFold(spelling, name) {
				return spellings[0], true
			}
		}
	}
	return name, false
}

// Merge returns the usual spelling of name, or else name with its ASCII letters in lower case.
// That is what ClickHouse's lower does, so SQL can give the same result.
func (s Synonyms) Merge(name string) string {
	if usual, known := s.Usual(name); known {
		return usual
	}
	lower := []byte(name)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] = c + 'a' - 'A'
		}
	}
	if string(lower) == name {
		return name
	}
	return string(lower)
}

// SQL returns the ClickHouse expression that does to column what Merge does to a name.
func (s Synonyms) SQL(column string) string {
	var from, to []string
	for _, spellings := range s {
		for _, spelling := range spellings[1:] {
			from = append(from, spelling)
			to = append(to, spellings[0])
		}
	}
	return fmt.Sprintf("transform(lower(toString(%s)), ['%s'], ['%s'])",
		column, strings.Join(from, "', '"), strings.Join(to, "', '"))
}

// OSName returns the value of the dimension OS.
func OSName(platform string) string {
	return Platforms.Merge(platform)
}

// CPUName returns the value of the dimension CPU.
func CPUName(platform, arch string) string {
	cpu := Archs.Merge(arch)
	// Flatcar has no 32-bit build, and Nebraska's mirror writes 64-bit ARM as "arm".
	os, _ := Platforms.Usual(platform)
	if cpu == ARM && os == Flatcar {
		return ARM64
	}
	return cpu
}

// OSVersionAndArch returns a client's OSVersion and Arch. ChromeOS, Flatcar and macOS give a name as
// the version, and "<version>_<cpu>" as the service pack.
func OSVersionAndArch(version, servicePack, arch string) (string, string) {
	number, cpu, found := strings.Cut(servicePack, "_")
	if found && startsWithDigit(number) && !startsWithDigit(version) {
		return number, cmp.Or(arch, cpu)
	}
	return version, arch
}

func startsWithDigit(s string) bool {
	return s != "" && '0' <= s[0] && s[0] <= '9'
}

// ChannelOfAP returns the channel that an ap attribute names. Chromium's installer appends "-full"
// to ask for a full installer, and the suffix stays there after a failed update.
func ChannelOfAP(ap string) string {
	return strings.TrimSuffix(ap, "-full")
}
