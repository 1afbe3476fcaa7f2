package updates

import (
	"crypto/sha256"
	"math"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// audience says whom a release or a cohort is meant for. An empty list takes anyone.
type audience struct {
	channels, boards patterns
	platforms, archs []string
}

func readAudience(fields yamlfile.Fields) audience {
	return audience{
		channels:  readPatterns(fields.Restriction("channels")),
		boards:    readPatterns(fields.Restriction("boards")),
		platforms: readNames(dimension.Platforms, fields.Restriction("platforms")),
		archs:     readNames(dimension.Archs, fields.Restriction("arch")),
	}
}

// excludes returns why c is not in the audience, or "".
func (a *audience) excludes(c *client) Reason {
	switch {
	case !a.channels.allow(c.channel) && (c.sentChannel == "" || !a.channels.allow(c.sentChannel)):
		return OtherChannel
	case !allowsName(dimension.Platforms, a.platforms, c.platform), !allowsName(dimension.Archs, a.archs, c.cpu):
		return OtherPlatform
	case !a.boards.allow(c.board):
		return OtherPlatform
	}
	return ""
}

// patterns are names in lower case, in which * stands for any text.
type patterns []string

func readPatterns(node yamlfile.Node) patterns {
	var all patterns
	for _, item := range node.List() {
		pattern := strings.ToLower(item.Text())
		if strings.Contains(pattern, ",") {
			item.Expected("a name, or a pattern like *beta*; write several as [a, b]")
		}
		all = append(all, pattern)
	}
	return all
}

func (p patterns) allow(name string) bool {
	return len(p) == 0 || slices.ContainsFunc(p, func(pattern string) bool { return matches(pattern, name) })
}

// matches reports whether name matches pattern, ignoring case.
func matches(pattern, name string) bool {
	prefix, rest, hasStar := strings.Cut(pattern, "*")
	if !hasStar {
		return strings.EqualFold(pattern, name)
	}
	name, found := strings.CutPrefix(strings.ToLower(name), prefix)
	for found {
		var literal string
		literal, rest, hasStar = strings.Cut(rest, "*")
		if !hasStar {
			return strings.HasSuffix(name, literal)
		}
		_, name, found = strings.Cut(name, literal)
	}
	return false
}

// readNames reads platforms or architectures, and gives each its usual spelling.
func readNames(s dimension.Synonyms, node yamlfile.Node) []string {
	var names []string
	for _, item := range node.List() {
		name, known := s.Usual(item.Text())
		if strings.Contains(name, ",") {
			item.Expected("one name; write several as [a, b]")
		} else if !known {
			item.Warnf("%.80q is no usual name in %s, so it takes only clients that send just that", name, node.Name())
		}
		names = append(names, strings.ToLower(name))
	}
	return names
}

func allowsName(s dimension.Synonyms, names []string, name string) bool {
	if len(names) == 0 {
		return true
	}
	name, _ = s.Usual(name)
	return slices.ContainsFunc(names, func(allowed string) bool { return strings.EqualFold(allowed, name) })
}

// hardware holds a release's minimum hardware requirements.
type hardware struct {
	memoryGB int64
	cpu      []string
}

var cpuFeatures = []string{"sse", "sse2", "sse3", "ssse3", "sse41", "sse42", "avx"}

func readHardware(node yamlfile.Node) hardware {
	fields := node.Fields("min_memory_gb", "cpu")
	h := hardware{memoryGB: fields.Restriction("min_memory_gb").Int(0, math.MaxInt32)}
	for _, item := range fields.Restriction("cpu").List() {
		h.cpu = append(h.cpu, item.OneOf(cpuFeatures...))
	}
	if node.Present() && !fields.Get("min_memory_gb").Written() && !fields.Get("cpu").Written() {
		node.Failf("hardware needs min_memory_gb or cpu")
	}
	return h
}

// missing returns the first requirement that hw does not report, or "".
// What is not reported counts as missing, since an update that cannot run is worse than none.
func (h *hardware) missing(hw *omaha.Hardware) string {
	if h.memoryGB > 0 && hw.PhysMemory.Or(0) < h.memoryGB {
		return "memory"
	}
	// These are in the order of cpuFeatures.
	has := [...]omaha.Flag{hw.SSE, hw.SSE2, hw.SSE3, hw.SSSE3, hw.SSE41, hw.SSE42, hw.AVX}
	for _, feature := range h.cpu {
		if has[slices.Index(cpuFeatures, feature)] != omaha.Yes {
			return feature
		}
	}
	return ""
}

// tokens are the hashes of the tttokens that give access, so that the catalog holds no client's secret.
type tokens [][sha256.Size]byte

func readTokens(node yamlfile.Node) tokens {
	var all tokens
	for _, item := range node.List() {
		if sum := readHash(item, sha256.Size); sum != nil {
			all = append(all, [sha256.Size]byte(sum))
		}
	}
	return all
}

func (t tokens) allow(token string) bool {
	return len(t) == 0 || token != "" && slices.Contains(t, sha256.Sum256([]byte(token)))
}
