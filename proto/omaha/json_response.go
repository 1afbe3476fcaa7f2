package omaha

import (
	"strconv"
	"unicode/utf8"
)

// The functions here end every member and item with a comma. closeJSON removes the last one before it closes
// an object or an array.

func (r *Response) appendJSON(dst []byte) []byte {
	// Chromium needs the prefix, and the Rust client knows it only with the line break.
	dst = appendMember(dst, safetyPrefix+"\n"+`{"response":{"protocol":"`, r.protocol())
	dst = appendMember(dst, `"server":"`, r.server())
	dst = appendNumber(dst, `"daystart":{"elapsed_seconds":`, int64(r.DayStart.ElapsedSeconds))
	dst = appendNumber(dst, `"elapsed_days":`, int64(r.DayStart.ElapsedDays))
	dst = closeJSON(dst, `},`)
	pipelines := r.Protocol == pipelineProtocol
	apps := `"app":[`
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
	dst = appendNonEmptyMember(dst, `"experiments":"`, a.Experiments)
	var pinged, checked bool // The Rust client refuses a key that comes twice.
	for i := range a.Replies {
		r := &a.Replies[i]
		switch {
		case r.Action == ActionPing && !pinged:
			dst = appendMember(dst, `"ping":{"status":"`, r.Status)
			dst = closeJSON(dst, `},`)
			pinged = true
		case r.Action == ActionUpdateCheck && !checked:
			dst = r.appendUpdateCheckJSON(dst, pipelines)
			checked = true
		}
	}
	events := `"event":[`
	if pipelines {
		events = `"events":[`
	}
	dst = a.appendListJSON(dst, events, ActionEvent)
	return closeJSON(a.appendListJSON(dst, `"data":[`, ActionData), `},`)
}

// appendListJSON adds an array of the replies to one kind of action, or nothing if there are none.
func (a *AppResponse) appendListJSON(dst []byte, opening string, action Action) []byte {
	opened := false
	for i := range a.Replies {
		r := &a.Replies[i]
		if r.Action != action {
			continue
		}
		if !opened {
			dst = append(dst, opening...)
			opened = true
		}
		dst = appendMember(dst, `{"status":"`, r.Status)
		if action == ActionData {
			dst = appendMember(dst, `"name":"`, r.Data.Name)
			dst = appendSetMember(dst, `"index":"`, r.dataIndex())
			dst = appendNonEmptyMember(dst, `"#text":"`, r.dataText())
		}
		dst = closeJSON(dst, `},`)
	}
	if !opened {
		return dst
	}
	return closeJSON(dst, `],`)
}

func (r *Reply) appendUpdateCheckJSON(dst []byte, pipelines bool) []byte {
	status := r.Status
	update := r.Update
	if pipelines && update != nil && len(update.Packages) != 1 {
		status = StatusUnsupportedProtocol
		update = nil
	}
	dst = appendMember(dst, `"updatecheck":{"status":"`, status)
	dst = appendNonEmptyMember(dst, `"tttoken":"`, r.Token)
	dst = appendNonEmptyMember(dst, `"errorurl":"`, r.ErrorURL)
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
	dst = append(dst, opening...)
	dst = appendEscapedJSON(dst, value)
	return append(dst, '"', ',')
}

func appendNonEmptyMember(dst []byte, opening, value string) []byte {
	return appendSetMember(dst, opening, Text{Value: value, Set: value != ""})
}

func appendSetMember(dst []byte, opening string, text Text) []byte {
	if !text.Set {
		return dst
	}
	return appendMember(dst, opening, text.Value)
}

func appendNumber(dst []byte, opening string, n int64) []byte {
	dst = append(dst, opening...)
	dst = strconv.AppendInt(dst, n, 10)
	return append(dst, ',')
}

func appendExtraMembers(dst []byte, extra []Attribute) []byte {
	for _, a := range extra {
		dst = append(dst, '"')
		dst = appendEscapedJSON(dst, a.Name)
		dst = appendMember(dst, `":"`, a.Value)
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
	plain := 0 // the start of the text that has yet to be copied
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
