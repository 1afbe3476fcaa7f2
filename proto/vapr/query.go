package vapr

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// Query is what a client says of itself in GetPackage. One older than App-V 5.0 SP3 says nothing.
type Query struct {
	Version    ClientVersion
	HasVersion bool
	OS         OS // zero if it was left out
}

// ParseQuery reads the part of a URL after the question mark. Keys match whatever their case,
// unknown ones are passed over, and an empty value is a missing one.
func ParseQuery(raw string) (Query, error) {
	var q Query
	for pair := range strings.SplitSeq(raw, "&") {
		key, value, _ := strings.Cut(pair, "=")
		if key, value = unescape(key), unescape(value); value == "" {
			continue
		}
		var err error
		before := q
		switch strings.ToLower(key) {
		case "clientversion":
			key, q.HasVersion = "ClientVersion", true
			if q.Version, err = ParseClientVersion(value); !before.HasVersion {
				before = q
			}
		case "clientos":
			key = "ClientOS"
			if q.OS, err = ParseOS(value); before.OS == (OS{}) {
				before = q
			}
		}
		if err != nil {
			return Query{}, fmt.Errorf("%s: %w", key, err)
		}
		if q != before {
			return Query{}, fmt.Errorf("%s is given twice, with different values", key)
		}
	}
	return q, nil
}

func unescape(text string) string {
	if plain, err := url.QueryUnescape(text); err == nil {
		text = plain
	}
	return strings.TrimSpace(text)
}

// ClientVersion holds four 16-bit numbers, the first in the highest bits, so versions compare as integers.
type ClientVersion uint64

// ParseClientVersion reads a version such as 5.1.134.0.
func ParseClientVersion(text string) (ClientVersion, error) {
	var version ClientVersion
	parts := strings.SplitN(text, ".", 4)
	for _, part := range parts {
		n, err := strconv.ParseUint(part, 10, 16)
		if err != nil || len(parts) < 4 {
			return 0, fmt.Errorf("%s is not four numbers from 0 to 65535, like 5.1.134.0", xmlscan.Quote(text))
		}
		version = version<<16 | ClientVersion(n)
	}
	return version, nil
}

func (v ClientVersion) String() string {
	return fmt.Sprintf("%d.%d.%d.%d", uint16(v>>48), uint16(v>>32), uint16(v>>16), uint16(v))
}

// OS is a kind of Windows. In a package's limits, an empty part stands for any.
type OS struct {
	Type    string // client or server
	Version string // as ParseOSVersion returns it
	Arch    string // x86 or x64
}

// ParseOS reads a value such as WindowsClient_10.0_x64, whatever its case.
func ParseOS(text string) (OS, error) {
	if parts := strings.SplitN(strings.ToLower(text), "_", 3); len(parts) == 3 {
		version, err := ParseOSVersion(parts[1])
		if err == nil && (parts[0] == "windowsclient" || parts[0] == "windowsserver") && (parts[2] == "x86" || parts[2] == "x64") {
			return OS{Type: strings.TrimPrefix(parts[0], "windows"), Version: version, Arch: parts[2]}, nil
		}
	}
	return OS{}, fmt.Errorf("%s is not like WindowsClient_10.0_x64 or WindowsServer_6.2_x86", xmlscan.Quote(text))
}

// ParseOSVersion returns a major and a minor version without leading zeros.
func ParseOSVersion(text string) (string, error) {
	first, second, _ := strings.Cut(text, ".")
	major, majorErr := strconv.ParseUint(first, 10, 32)
	minor, minorErr := strconv.ParseUint(second, 10, 32)
	if majorErr != nil || minorErr != nil {
		return "", fmt.Errorf("%s is not a major and a minor version, like 6.1 or 10.0 (which Windows 11 also is)", xmlscan.Quote(text))
	}
	return strconv.FormatUint(major, 10) + "." + strconv.FormatUint(minor, 10), nil
}

// Admits reports whether each part that the limit names is the client's.
func (limit OS) Admits(client OS) bool {
	return (limit.Type == "" || limit.Type == client.Type) &&
		(limit.Version == "" || limit.Version == client.Version) &&
		(limit.Arch == "" || limit.Arch == client.Arch)
}
