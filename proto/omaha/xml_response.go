package omaha

import (
	"strconv"
	"unicode/utf8"
)

func (r *Response) appendXML(dst []byte) []byte {
	dst = append(dst, `<?xml version="1.0" encoding="UTF-8"?><response`...)
	dst = appendAttr(dst, ` protocol="`, r.protocol())
	dst = appendAttr(dst, ` server="`, r.server())
	dst = append(dst, `><daystart elapsed_seconds="`...)
	dst = strconv.AppendInt(dst, int64(r.DayStart.ElapsedSeconds), 10)
	dst = append(dst, `" elapsed_days="`...)
	dst = strconv.AppendInt(dst, int64(r.DayStart.ElapsedDays), 10)
	dst = append(dst, `"/>`...)
	for i := range r.Apps {
		dst = r.Apps[i].appendXML(dst)
	}
	return append(dst, `</response>`...)
}

func (a *AppResponse) appendXML(dst []byte) []byte {
	dst = appendAttr(dst, `<app appid="`, a.ID)
	dst = appendAttr(dst, ` status="`, a.Status)
	dst = appendSetAttr(dst, ` cohort="`, a.Cohort)
	dst = appendSetAttr(dst, ` cohorthint="`, a.CohortHint)
	dst = appendSetAttr(dst, ` cohortname="`, a.CohortName)
	dst = appendNonEmptyAttr(dst, ` experiments="`, a.Experiments)
	dst = append(dst, '>')
	for i := range a.Replies {
		dst = a.Replies[i].appendXML(dst)
	}
	return append(dst, `</app>`...)
}

func (r *Reply) appendXML(dst []byte) []byte {
	switch r.Action {
	case ActionPing:
		dst = appendAttr(dst, `<ping status="`, r.Status)
	case ActionUpdateCheck:
		return r.appendUpdateCheckXML(dst)
	case ActionEvent:
		dst = appendAttr(dst, `<event status="`, r.Status)
	case ActionData:
		return r.appendDataXML(dst)
	default:
		dst = appendAttr(dst, `<unknown status="`, StatusError)
	}
	return append(dst, `/>`...)
}

func (r *Reply) appendUpdateCheckXML(dst []byte) []byte {
	dst = appendAttr(dst, `<updatecheck status="`, r.Status)
	dst = appendNonEmptyAttr(dst, ` tttoken="`, r.Token)
	dst = appendNonEmptyAttr(dst, ` errorurl="`, r.ErrorURL)
	dst = appendExtra(dst, r.Extra)
	if r.Update == nil {
		return append(dst, `/>`...)
	}
	dst = append(dst, `><urls>`...)
	for _, url := range r.Update.URLs {
		dst = appendAttr(dst, `<url codebase="`, url)
		dst = append(dst, `/>`...)
	}
	dst = append(dst, `</urls>`...)
	if len(r.Manifests) == 0 {
		dst = Manifest{Update: r.Update}.appendXML(dst)
	}
	for _, manifest := range r.Manifests {
		dst = manifest.appendXML(dst)
	}
	return append(dst, `</updatecheck>`...)
}

func (m Manifest) appendXML(dst []byte) []byte {
	dst = appendAttr(dst, `<manifest version="`, m.Update.Version)
	if m.IsFloor {
		dst = append(dst, ` is_floor="true"`...)
	}
	if m.IsTarget {
		dst = append(dst, ` is_target="true"`...)
	}
	dst = append(dst, `><packages>`...)
	for i := range m.Update.Packages {
		p := &m.Update.Packages[i]
		dst = appendAttr(dst, `<package name="`, p.Name)
		dst = appendAttr(dst, ` required="`, strconv.FormatBool(p.Required))
		dst = append(dst, ` size="`...)
		dst = strconv.AppendInt(dst, p.Size, 10)
		dst = append(dst, '"')
		dst = appendNonEmptyAttr(dst, ` hash="`, p.SHA1)
		dst = appendNonEmptyAttr(dst, ` hash_sha256="`, p.SHA256)
		dst = appendNonEmptyAttr(dst, ` fp="`, p.Fingerprint)
		dst = append(dst, `/>`...)
	}
	dst = append(dst, `</packages><actions>`...)
	for i := range m.Update.Steps {
		step := &m.Update.Steps[i]
		dst = appendAttr(dst, `<action event="`, step.Event)
		dst = appendNonEmptyAttr(dst, ` run="`, step.Run)
		dst = appendNonEmptyAttr(dst, ` arguments="`, step.Arguments)
		dst = appendExtra(dst, step.Extra)
		dst = append(dst, `/>`...)
	}
	return append(dst, `</actions></manifest>`...)
}

func (r *Reply) appendDataXML(dst []byte) []byte {
	dst = appendAttr(dst, `<data status="`, r.Status)
	dst = appendAttr(dst, ` name="`, r.Data.Name)
	dst = appendSetAttr(dst, ` index="`, r.dataIndex())
	if r.dataText() == "" {
		return append(dst, `/>`...)
	}
	dst = append(dst, '>')
	dst = appendEscaped(dst, r.Data.Text)
	return append(dst, `</data>`...)
}

// appendAttr adds the opening, which ends in a quote mark, then the value and the closing quote mark.
func appendAttr(dst []byte, opening, value string) []byte {
	dst = append(dst, opening...)
	dst = appendEscaped(dst, value)
	return append(dst, '"')
}

func appendNonEmptyAttr(dst []byte, opening, value string) []byte {
	return appendSetAttr(dst, opening, Text{Value: value, Set: value != ""})
}

func appendSetAttr(dst []byte, opening string, text Text) []byte {
	if !text.Set {
		return dst
	}
	return appendAttr(dst, opening, text.Value)
}

func appendExtra(dst []byte, extra []Attribute) []byte {
	for _, a := range extra {
		dst = append(dst, ' ')
		dst = append(dst, a.Name...)
		dst = appendAttr(dst, `="`, a.Value)
	}
	return dst
}

// escapes includes tabs and line ends, which a reader would otherwise turn into spaces.
var escapes = [...]string{
	'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;",
}

func appendEscaped(dst []byte, text string) []byte {
	plain := 0 // the start of the text that has yet to be copied
	for i, r := range text {
		var escape string
		switch {
		case int(r) < len(escapes) && escapes[r] != "":
			escape = escapes[r]
		case r < ' ', r == utf8.RuneError, r == 0xFFFE, r == 0xFFFF:
			escape = string(utf8.RuneError)
		default:
			continue
		}
		dst = append(dst, text[plain:i]...)
		dst = append(dst, escape...)
		_, size := utf8.DecodeRuneInString(text[i:])
		plain = i + size
	}
	return append(dst, text[plain:]...)
}
