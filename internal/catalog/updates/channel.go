package updates

import (
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func readChannelAliases(node yamlfile.Node) dimension.ChannelAliases {
	aliases := dimension.ChannelAliases{}
	for _, entry := range node.Entries() {
		alias := ident.Fold(entry.Name())
		channel := entry.Text()
		switch {
		case alias == "" || len(entry.Name()) > dimension.MaxAliasLength:
			entry.Failf("a channel alias must have from 1 to %d characters", dimension.MaxAliasLength)
		case channel == "" || strings.Contains(alias+channel, "*"):
			entry.Failf("the alias %.80q must map one name to one channel, with no *", entry.Name())
		case aliases[alias] != "":
			entry.Failf("the alias %.80q is in this app twice", entry.Name())
		}
		aliases[alias] = channel
	}
	return aliases
}

// sentChannelAttributes collects the attributes in which a client may name its channel.
// A tag takes the place of an ap that names no channel.
func sentChannelAttributes(req *omaha.Request, in *omaha.App) dimension.ChannelAttributes {
	attributes := dimension.ChannelAttributes{
		AP:                  in.AP,
		Track:               in.Track,
		ReleaseChannel:      in.ReleaseChannel,
		CheckReleaseChannel: in.UpdateCheck.ReleaseChannel,
	}
	if in.Tag != "" && tagIsChannel(req) && dimension.ChannelOfAP(in.AP) == "" {
		attributes.AP = in.Tag
	}
	return attributes
}

// tagIsChannel is false from protocol 3.1 on, where a tag is opaque data, such as an installer's whole tag.
func tagIsChannel(req *omaha.Request) bool {
	return req.Format == omaha.XML && (req.Protocol == "3.0" || req.Protocol == "2.0")
}

// channelAttributes applies the app's aliases. The channel goes in AP, since that attribute counts first.
func (a *app) channelAttributes(req *omaha.Request, in *omaha.App) dimension.ChannelAttributes {
	attributes := sentChannelAttributes(req, in)
	if channel := a.channelAliases.Channel(attributes.Name()); channel != "" {
		attributes.AP = channel
	}
	return attributes
}

// channelAttributes is for a rejected app. It applies the app's aliases if the catalog has the app.
func (s *Section) channelAttributes(req *omaha.Request, in *omaha.App) dimension.ChannelAttributes {
	if s != nil {
		if a := s.find(in.ID); a != nil {
			return a.channelAttributes(req, in)
		}
	}
	return sentChannelAttributes(req, in)
}
