package omaha

import (
	"slices"
	"strconv"
)

// gupdateProtocol is the version whose root element is gupdate. Extensions are answered in it too.
const gupdateProtocol = "2.0"

// appendGupdate writes protocol 2.0, in which an offer is one file, described by attributes of updatecheck.
func (r *Response) appendGupdate(dst []byte) []byte {
	dst = append(dst, `<?xml version="1.0" encoding="UTF-8"?>`...)
	dst = append(dst, `<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0"`...)
	dst = appendAttr(dst, ` server="`, r.server())
	dst = append(dst, `><daystart elapsed_seconds="`...)
	dst = strconv.AppendInt(dst, int64(r.DayStart.ElapsedSeconds), 10)
	dst = append(dst, `"/>`...)
	for i := range r.Apps {
		dst = r.Apps[i].appendGupdate(dst, r.Format)
	}
	return append(dst, `</gupdate>`...)
}

func (a *AppResponse) appendGupdate(dst []byte, format Format) []byte {
	status := a.Status
	if status == StatusRestricted {
		status = "error-restricted"
	}
	dst = appendAttr(dst, `<app appid="`, a.ID)
	dst = appendAttr(dst, ` status="`, status)
	dst = append(dst, '>')
	for i := range a.Replies {
		if reply := &a.Replies[i]; reply.Action == ActionUpdateCheck {
			dst = reply.appendGupdateCheck(dst, format)
		} else {
			dst = reply.appendXML(dst)
		}
	}
	return append(dst, `</app>`...)
}

func (r *Reply) appendGupdateCheck(dst []byte, format Format) []byte {
	offers := r.Update != nil
	if offers && (len(r.Update.Packages) != 1 || len(r.Update.URLs) == 0) {
		return append(dst, `<updatecheck status="`+StatusUnsupportedProtocol+`"/>`...)
	}
	dst = appendAttr(dst, `<updatecheck status="`, r.Status)
	dst = appendNonEmptyAttr(dst, ` errorurl="`, r.ErrorURL)
	if offers {
		dst = r.Update.appendGupdateFile(dst)
	}
	// A browser has no token and runs no installer, and it spells version in lower case.
	if format == Query {
		if offers {
			dst = appendAttr(dst, ` version="`, r.Update.Version)
		}
	} else {
		dst = appendNonEmptyAttr(dst, ` tttoken="`, r.Token)
		if offers {
			dst = appendAttr(dst, ` Version="`, r.Update.Version)
			dst = appendInstaller(dst, r.Update.Steps, r.Extra)
		}
	}
	for i, extra := range r.Extra {
		if !slices.Contains(gupdateOwnAttributes, extra.Name) {
			dst = appendExtra(dst, r.Extra[i:i+1])
		}
	}
	return append(dst, `/>`...)
}

// gupdateOwnAttributes are free names in protocol 3. Here an extra attribute must not repeat them.
var gupdateOwnAttributes = []string{"codebase", "hash", "hash_sha256", "size", "version", "Version", "arguments"}

func (u *Update) appendGupdateFile(dst []byte) []byte {
	file := &u.Packages[0]
	dst = append(dst, ` codebase="`...)
	dst = appendURLText(dst, u.URLs[0], "&amp;")
	dst = appendURLText(dst, file.Name, "&amp;")
	dst = append(dst, `" size="`...)
	dst = strconv.AppendInt(dst, file.Size, 10)
	dst = append(dst, '"')
	dst = appendNonEmptyAttr(dst, ` hash="`, file.SHA1)
	return appendNonEmptyAttr(dst, ` hash_sha256="`, file.SHA256)
}

// installerAttributes belong to an action in protocol 3, and to the update check in 2.0.
var installerAttributes = []Attribute{
	{Name: "needsadmin", Value: "false"}, // The only one that is not optional, so it has a default.
	{Name: "onsuccess"},
	{Name: "successurl"},
	{Name: "terminateallbrowsers"},
}

// appendInstaller flattens the steps. It leaves out the attributes that the update check has itself.
func appendInstaller(dst []byte, steps []Step, own []Attribute) []byte {
	installer := slices.IndexFunc(steps, runsInstaller)
	if installer >= 0 {
		dst = appendNonEmptyAttr(dst, ` arguments="`, steps[installer].Arguments)
	}
	for _, attribute := range installerAttributes {
		hasName := func(other Attribute) bool { return other.Name == attribute.Name }
		for i, step := range steps {
			found := slices.IndexFunc(step.Extra, hasName)
			if found >= 0 && (i == installer || !runsInstaller(step)) {
				attribute.Value = step.Extra[found].Value
			}
		}
		if attribute.Value != "" && !slices.ContainsFunc(own, hasName) {
			dst = appendExtra(dst, []Attribute{attribute})
		}
	}
	return dst
}

func runsInstaller(step Step) bool {
	return step.Event == "install" || step.Event == "update"
}

// PackageURL returns the whole URL of the first package at the first of URLs, or "" if either is missing.
// Characters that a URL cannot hold, such as spaces, are escaped.
func (u *Update) PackageURL() string {
	if len(u.URLs) == 0 || len(u.Packages) == 0 {
		return ""
	}
	return string(appendURLText(nil, u.URLs[0]+u.Packages[0].Name, "&"))
}

// appendURLText escapes what a URL cannot hold. Only & is then special in XML, so the caller spells it.
func appendURLText(dst []byte, text, ampersand string) []byte {
	const hexDigits = "0123456789ABCDEF"
	for i := range len(text) {
		c := text[i]
		switch {
		case c == '&':
			dst = append(dst, ampersand...)
		case c <= ' ', c > '~', c == '"', c == '<', c == '>':
			dst = append(dst, '%', hexDigits[c>>4], hexDigits[c&0xF])
		default:
			dst = append(dst, c)
		}
	}
	return dst
}
