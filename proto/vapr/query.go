package vapr

import (
	"errors"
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
		value = unescape(value)
		if value == "" {
			continue
		}
		var err error
		switch strings.ToLower(unescape(key)) {
		case "clientversion":
			err = q.setVersion(value)
		case "clientos":
			err = q.setOS(value)
		}
		if err != nil {
			return Query{}, err
		}
	}
	return q, nil
}

func (q *Query) setVersion(text string) error {
	version, err := ParseClientVersion(text)
	if err != nil {
		return fmt.Errorf("ClientVersion: %w", err)
	}
	if q.HasVersion && version != q.Version {
		return errors.New("ClientVersion is given twice, with different values")
	}
	q.Version = version
	q.HasVersion = true
	return nil
}

func (q *Query) setOS(text string) error {
	os, err := ParseOS(text)
	if err != nil {
		return fmt.Errorf("ClientOS: %w", err)
	}
	if q.OS != (OS{}) && os != q.OS {
		return errors.New("ClientOS is given twice, with different values")
	}
	q.OS = os
	return nil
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
	product, rest, _ := strings.Cut(strings.ToLower(text), "_")
	versionText, arch, _ := strings.Cut(rest, "_")
	version, err := ParseOSVersion(versionText)
	knownProduct := product == "windowsclient" || product == "windowsserver"
	knownArch := arch == "x86" || arch == "x64"
	if err == nil && knownProduct && knownArch {
		return OS{Type: strings.TrimPrefix(product, "windows"), Version: version, Arch: arch}, nil
	}
	return OS{}, fmt.Errorf("%s is not like WindowsClient_10.0_x64 or WindowsServer_6.2_x86", xmlscan.Quote(text))
}

// ParseOSVersion returns a major and a minor version without leading zeros.
func ParseOSVersion(text string) (string, error) {
	first, second, _ := strings.Cut(text, ".")
	major, majorErr := strconv.ParseUint(first, 10, 32)
	minor, minorErr := strconv.ParseUint(second, 10, 32)
	if majorErr != nil || minorErr != nil {
		return "", fmt.Errorf("%s is not a major and a minor version, like 6.1 or 10.0 (which Windows 11 also is)",
			xmlscan.Quote(text))
	}
	return strconv.FormatUint(major, 10) + "." + strconv.FormatUint(minor, 10), nil
}

// Admits reports whether the client matches every part of the limit that is not empty.
func (limit OS) Admits(client OS) bool {
	return (limit.Type == "" || limit.Type == client.Type) &&
		(limit.Version == "" || limit.Version == client.Version) &&
		(limit.Arch == "" || limit.Arch == client.Arch)
}
