package vapr

import (
	"bytes"
	"encoding/xml"
	"strconv"
	"time"
)

// The headers of a successful GetPackage. The specification allows no other spelling.
const (
	ContentType  = "text/xml"
	CacheControl = "no-cache"
)

// Publishing is the response to GetPackage. The client unpublishes whatever it leaves out.
// Its ids are GUIDs without braces.
type Publishing struct {
	// Legacy selects protocol 1.0, for a client that sent no version. That has no optional members.
	Legacy   bool
	Packages []PublishedPackage
	Groups   []Group
}

// PublishedPackage is a package that the client is to have.
type PublishedPackage struct {
	ID, VersionID string
	URL           string
	// Deployment and User are nil where the package's own defaults hold.
	Deployment, User *Configuration
	// Conflict says that User is one of several that apply.
	Conflict bool
}

// Configuration points to a dynamic configuration file.
type Configuration struct {
	ID        uint16
	Path      string // The client appends it to the server's URL.
	Timestamp time.Time
}

// Group is a connection group. Its members are in order of precedence.
type Group struct {
	ID, VersionID string
	Name          string
	Priority      uint8 // 0 is the highest
	Members       []Member
}

// Member is a package in a connection group.
type Member struct {
	ID        string
	VersionID string // empty for any version
	Optional  bool
}

// Append appends the document to dst, in UTF-8.
func (p *Publishing) Append(dst []byte) []byte {
	if p.Legacy {
		dst = append(dst, `<Publishing Protocol="1.0">`...)
	} else {
		dst = append(dst, `<Publishing Protocol="2.0">`...)
	}
	if len(p.Packages) > 0 {
		dst = append(dst, "<Packages>"...)
		for i := range p.Packages {
			dst = p.Packages[i].append(dst)
		}
		dst = append(dst, "</Packages>"...)
		dst = p.appendNoGroup(dst)
	}
	if len(p.Groups) > 0 {
		dst = append(dst, "<Groups>"...)
		for i := range p.Groups {
			dst = p.Groups[i].append(dst, p.Legacy)
		}
		dst = append(dst, "</Groups>"...)
	}
	return append(dst, "</Publishing>"...)
}

func (p *PublishedPackage) append(dst []byte) []byte {
	dst = appendAttr(dst, `<Package PackageId="`, p.ID)
	dst = appendAttr(dst, ` VersionId="`, p.VersionID)
	dst = appendAttr(dst, ` PackageUrl="`, p.URL)
	if p.Deployment == nil && p.User == nil {
		return append(dst, "/>"...)
	}
	dst = append(dst, '>')
	if p.Deployment != nil {
		dst = append(dst, "<DeploymentConfiguration"...)
		dst = p.Deployment.appendAttrs(dst)
		dst = append(dst, "/>"...)
	}
	if p.User != nil {
		dst = append(dst, "<UserConfiguration"...)
		dst = p.User.appendAttrs(dst)
		dst = appendAttr(dst, ` Conflict="`, strconv.FormatBool(p.Conflict))
		dst = append(dst, "/>"...)
	}
	return append(dst, "</Package>"...)
}

func (c *Configuration) appendAttrs(dst []byte) []byte {
	dst = append(dst, ` ConfigurationId="`...)
	dst = strconv.AppendUint(dst, uint64(c.ID), 10)
	dst = appendAttr(dst, `" Path="`, c.Path)
	dst = append(dst, ` Timestamp="`...)
	dst = c.Timestamp.UTC().AppendFormat(dst, time.RFC3339)
	return append(dst, '"')
}

// appendNoGroup lists the packages that are in no group, if there are any. The specification lacks this element,
// but Microsoft's server sends it.
func (p *Publishing) appendNoGroup(dst []byte) []byte {
	grouped := map[string]bool{}
	for _, group := range p.Groups {
		for _, member := range group.Members {
			grouped[member.ID] = true
		}
	}
	elementStart := len(dst)
	dst = append(dst, "<NoGroup>"...)
	contentStart := len(dst)
	for i := range p.Packages {
		if id := p.Packages[i].ID; !grouped[id] {
			dst = appendAttr(dst, `<Package PackageId="`, id)
			dst = append(dst, "/>"...)
		}
	}
	if len(dst) == contentStart {
		return dst[:elementStart]
	}
	return append(dst, "</NoGroup>"...)
}

func (g *Group) append(dst []byte, legacy bool) []byte {
	dst = appendAttr(dst, `<Group GroupId="`, g.ID)
	dst = appendAttr(dst, ` VersionId="`, g.VersionID)
	dst = appendAttr(dst, ` Priority="`, strconv.Itoa(int(g.Priority)))
	dst = appendAttr(dst, ` Name="`, g.Name)
	dst = append(dst, '>')
	for _, member := range g.Members {
		dst = appendAttr(dst, `<Package PackageId="`, member.ID)
		if member.VersionID != "" {
			dst = appendAttr(dst, ` VersionId="`, member.VersionID)
		}
		if !legacy {
			dst = appendAttr(dst, ` VersionOptional="`, strconv.FormatBool(member.VersionID == ""))
			dst = appendAttr(dst, ` PackageOptional="`, strconv.FormatBool(member.Optional))
		}
		dst = append(dst, "/>"...)
	}
	return append(dst, "</Group>"...)
}

// appendAttr adds the opening, which ends in a quote mark, then the escaped value and the closing quote mark.
func appendAttr(dst []byte, opening, value string) []byte {
	dst = append(dst, opening...)
	for i := range len(value) {
		if c := value[i]; c < ' ' || c > '~' || c == '&' || c == '<' || c == '"' {
			escaped := bytes.NewBuffer(dst)
			_ = xml.EscapeText(escaped, []byte(value)) // A Buffer takes every write.
			return append(escaped.Bytes(), '"')
		}
	}
	dst = append(dst, value...)
	return append(dst, '"')
}
