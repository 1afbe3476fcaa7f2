package omaha

import (
	"strconv"
	"unicode/utf8"
)

// The writers here end every member and item with a comma, and closeJSON takes back the last.

func (r *Response) appendJSON(dst []byte) []byte {
	// Chromium needs the prefix, and the Rust client knows it only with the line break.
	dst = appendMember(dst, safetyPrefix+"\n"+`{"response":{"protocol":"`, r.protocol())
	dst = appendMember(dst, `"server":"`, r.server())
	dst = appendNumber(dst, `"daystart":{"elapsed_seconds":`, int64(r.DayStart.ElapsedSeconds))
	dst = closeJSON(appendNumber(dst, `"elapsed_days":`, int64(r.DayStart.ElapsedDays)), `},`)
	pipelines, apps := r.Protocol == pipelineProtocol, `"app":[`
	if pipelines {
		apps = `"apps":[`
	}
	dst = append(dst, apps...)
	for i := range r.Apps {
		dst = r.Apps[i].appendJSON(dst, pipelines)
	}
	return closeJSON(dst, `]}}`)
}

func (a *AppResponse) appendJSON(dst []byte, pipelines bool) []byte {
	dst = appendMember(dst, `{"appid":"`, a.ID)
	dst = appendMember(dst, `"status":"`, a.Status)
	dst = appendSetMember(dst, `"cohort":"`, a.Cohort)
	dst = appendSetMember(dst, `"cohorthint":"`, a.CohortHint)
	dst = appendSetMember(dst, `"cohortname":"`, a.CohortName)
	dst = appendMemberIfAny(dst, `"experiments":"`, a.Experiments)
	var pinged, checked bool // The Rust client refuses a key that comes twice.
	for i := range a.Replies {
		switch r := &a.Replies[i]; {
		case r.Action == ActionPing && !pinged:
			dst, pinged = closeJSON(appendMember(dst, `"ping":{"status":"`, r.Status), `},`), true
		case r.Action == ActionUpdateCheck && !checked:
			dst, checked = r.appendUpdateCheckJSON(dst, pipelines), true
		}
	}
	events := `"event":[`
	if pipelines {
		events = `"events":[`
	}
	dst = a.appendListJSON(dst, events, ActionEvent)
	return closeJSON(a.appendListJSON(dst, `"data":[`, ActionData), `},`)
}

// appendListJSON adds nothing if there is no reply to the action.
func (a *AppResponse) appendListJSON(dst []byte, opening string, action Action) []byte {
	for i := range a.Replies {
		r := &a.Replies[i]
		if r.Action != action {
			continue
		}
		dst, opening = appendMember(append(dst, opening...), `{"status":"`, r.Status), ""
		if action == ActionData {
			dst = appendMember(dst, `"name":"`, r.Data.Name)
			dst = appendSetMember(dst, `"index":"`, r.dataIndex())
			dst = appendMemberIfAny(dst, `"#text":"`, r.dataText())
		}
		dst = closeJSON(dst, `},`)
	}
	if opening != "" {
		return dst
	}
	return closeJSON(dst, `],`)
}

func (r *Reply) appendUpdateCheckJSON(dst []byte, pipelines bool) []byte {
	status, update := r.Status, r.Update
	if pipelines && update != nil && len(update.Packages) != 1 {
		status, update = StatusUnsupportedProtocol, nil
	}
	dst = appendMember(dst, `"updatecheck":{"status":"`, status)
	dst = appendMemberIfAny(dst, `"tttoken":"`, r.Token)
	dst = appendMemberIfAny(dst, `"errorurl":"`, r.ErrorURL)
	dst = appendExtraMembers(dst, r.Extra)
	if update != nil && pipelines {
		dst = update.appendPipeline(dst)
	} else if update != nil {
		dst = update.appendManifestJSON(dst)
	}
	return closeJSON(dst, `},`)
}

// appendMember adds the opening, which ends in a quote mark, then the value and the closing quote mark.
func appendMember(dst []byte, opening, value string) []byte {
	return append(appendEscapedJSON(append(dst, opening...), value), '"', ',')
}

func appendMemberIfAny(dst []byte, opening, value string) []byte {
	return appendSetMember(dst, opening, Text{value, value != ""})
}

func appendSetMember(dst []byte, opening string, text Text) []byte {
	if !text.Set {
		return dst
	}
	return appendMember(dst, opening, text.Value)
}

func appendNumber(dst []byte, opening string, n int64) []byte {
	return append(strconv.AppendInt(append(dst, opening...), n, 10), ',')
}

func appendExtraMembers(dst []byte, extra []Attribute) []byte {
	for _, a := range extra {
		dst = appendMember(appendEscapedJSON(append(dst, '"'), a.Name), `":"`, a.Value)
	}
	return dst
}

func closeJSON(dst []byte, closing string) []byte {
	if dst[len(dst)-1] == ',' {
		dst = dst[:len(dst)-1]
	}
	return append(dst, closing...)
}

func appendEscapedJSON(dst []byte, text string) []byte {
	const digits = "0123456789abcdef"
	plain := 0
	for i, r := range text {
		if r >= ' ' && r != '"' && r != '\\' && r != utf8.RuneError {
			continue
		}
		dst = append(dst, text[plain:i]...)
		switch {
		case r < ' ':
			dst = append(dst, '\\', 'u', '0', '0', digits[r>>4], digits[r&15])
		case r == utf8.RuneError:
			dst = utf8.AppendRune(dst, r)
		default:
			dst = append(dst, '\\', byte(r))
		}
		_, size := utf8.DecodeRuneInString(text[i:])
		plain = i + size
	}
	return append(dst, text[plain:]...)
}
