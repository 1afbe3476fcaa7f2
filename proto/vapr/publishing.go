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

// Publishing is the answer to GetPackage. The client unpublishes whatever it leaves out.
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
		dst = p.appendNoGroup(append(dst, "</Packages>"...))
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
	dst = appendValue(dst, `<Package PackageId="`, p.ID)
	dst = appendValue(dst, ` VersionId="`, p.VersionID)
	dst = appendValue(dst, ` PackageUrl="`, p.URL)
	if p.Deployment == nil && p.User == nil {
		return append(dst, "/>"...)
	}
	dst = append(dst, '>')
	if p.Deployment != nil {
		dst = append(p.Deployment.appendAttrs(append(dst, "<DeploymentConfiguration"...)), "/>"...)
	}
	if p.User != nil {
		dst = p.User.appendAttrs(append(dst, "<UserConfiguration"...))
		dst = append(appendValue(dst, ` Conflict="`, strconv.FormatBool(p.Conflict)), "/>"...)
	}
	return append(dst, "</Package>"...)
}

func (c *Configuration) appendAttrs(dst []byte) []byte {
	dst = strconv.AppendUint(append(dst, ` ConfigurationId="`...), uint64(c.ID), 10)
	dst = appendValue(dst, `" Path="`, c.Path)
	return append(c.Timestamp.UTC().AppendFormat(append(dst, ` Timestamp="`...), time.RFC3339), '"')
}

// appendNoGroup writes an element that the specification lacks and Microsoft's server sends.
func (p *Publishing) appendNoGroup(dst []byte) []byte {
	grouped := map[string]bool{}
	for _, group := range p.Groups {
		for _, member := range group.Members {
			grouped[member.ID] = true
		}
	}
	without := len(dst)
	dst = append(dst, "<NoGroup>"...)
	opened := len(dst)
	for i := range p.Packages {
		if id := p.Packages[i].ID; !grouped[id] {
			dst = append(appendValue(dst, `<Package PackageId="`, id), "/>"...)
		}
	}
	if len(dst) == opened {
		return dst[:without]
	}
	return append(dst, "</NoGroup>"...)
}

func (g *Group) append(dst []byte, legacy bool) []byte {
	dst = appendValue(dst, `<Group GroupId="`, g.ID)
	dst = appendValue(dst, ` VersionId="`, g.VersionID)
	dst = appendValue(dst, ` Priority="`, strconv.Itoa(int(g.Priority)))
	dst = append(appendValue(dst, ` Name="`, g.Name), '>')
	for _, member := range g.Members {
		dst = appendValue(dst, `<Package PackageId="`, member.ID)
		if member.VersionID != "" {
			dst = appendValue(dst, ` VersionId="`, member.VersionID)
		}
		if !legacy {
			dst = appendValue(dst, ` VersionOptional="`, strconv.FormatBool(member.VersionID == ""))
			dst = appendValue(dst, ` PackageOptional="`, strconv.FormatBool(member.Optional))
		}
		dst = append(dst, "/>"...)
	}
	return append(dst, "</Group>"...)
}

func appendValue(dst []byte, opening, value string) []byte {
	dst = append(dst, opening...)
	for i := range len(value) {
		if c := value[i]; c < ' ' || c > '~' || c == '&' || c == '<' || c == '"' {
			escaped := bytes.NewBuffer(dst)
			_ = xml.EscapeText(escaped, []byte(value)) // A Buffer takes every write.
			return append(escaped.Bytes(), '"')
		}
	}
	return append(append(dst, value...), '"')
}
