package dimension

import (
	"cmp"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
)

// ChannelAttributes are the attributes in which a client may name its channel. The first that names one counts.
// The catalog and the counts both read the channel from here.
type ChannelAttributes struct {
	AP                  string
	Track               string
	ReleaseChannel      string
	CheckReleaseChannel string // of the updatecheck element
}

// Sent returns the channel just as the client wrote it.
func (a ChannelAttributes) Sent() string {
	return cmp.Or(a.AP, a.Track, a.ReleaseChannel, a.CheckReleaseChannel)
}

// Name returns the channel without an installer's suffix. It may still be an alias, such as a group's id.
func (a ChannelAttributes) Name() string {
	a.AP = ChannelOfAP(a.AP)
	return a.Sent()
}

// Channel returns the value of the dimension Channel.
func (a ChannelAttributes) Channel() string {
	name := a.Name()
	const uuidLength = 36
	if len(name) < uuidLength {
		return name // This spares nearly every client the look-up.
	}
	return cmp.Or(NebraskaGroups.Channel(name), name)
}

// ChannelAliases maps other names of channels, each as ident.Fold gives it, to the channels.
type ChannelAliases map[string]string

// MaxAliasLength is the most bytes that an alias may have, so that a look-up needs no allocation.
const MaxAliasLength = 128

// Channel returns the channel that name stands for, whatever its case and braces, or "".
func (aliases ChannelAliases) Channel(name string) string {
	if len(aliases) == 0 || len(name) > MaxAliasLength {
		return ""
	}
	var buf [MaxAliasLength]byte
	return aliases[string(ident.AppendFold(buf[:0], name))]
}

// NebraskaGroups are the groups that every Nebraska server starts with. Older machines send the id as their track.
var NebraskaGroups = ChannelAliases{
	"9a2deb70-37be-4026-853f-bfdd6b347bbe": "stable", // amd64
	"11a585f6-9418-4df0-8863-78b2fd3240f8": "stable", // arm64
	"3fe10490-dd73-4b49-b72a-28ac19acfcdc": "beta",   // amd64
	"d112ec01-ba34-4a9e-9d4b-9814a685f266": "beta",   // arm64
	"5b810680-e36a-4879-b98a-4f989e80b899": "alpha",  // amd64
	"e641708d-fb48-4260-8bdf-ba2074a1147a": "alpha",  // arm64
	"72834a2b-ad86-4d6d-b498-e08a19ebe54e": "edge",   // amd64
	"b4b2fa22-c1ea-498c-a8ac-c1dc0b1d7c17": "edge",   // arm64
}
