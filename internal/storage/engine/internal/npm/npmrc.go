package npm

import (
	"encoding/json"
	"regexp"
	"strings"
)

// parseNpmrc reads the "key = value" lines of an npmrc file. The values of a list, which is written as several
// "key[] = value" lines, are joined with line breaks. Like npm, it skips lines that it does not understand.
func parseNpmrc(text string, environment map[string]string) map[string]string {
	settings := map[string]string{}
	isLineEnd := func(r rune) bool { return r == '\n' || r == '\r' }
	for line := range strings.FieldsFuncSeq(text, isLineEnd) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			break // The rest of the file belongs to INI sections, which hold none of npm's settings.
		}
		key, value, found := strings.Cut(line, "=")
		if !found || strings.HasPrefix(line, ";") || strings.HasPrefix(line, "#") {
			continue
		}
		key = expandVariables(unquote(key), environment)
		value = expandVariables(unquote(value), environment)
		key, isList := strings.CutSuffix(key, "[]")
		if isList && settings[key] != "" {
			value = settings[key] + "\n" + value
		}
		settings[key] = value
	}
	return settings
}

// unquote removes the quotes around a key or a value, or else the comment after it.
func unquote(text string) string {
	text = strings.TrimSpace(text)
	if len(text) >= 2 && text[0] == '\'' && text[len(text)-1] == '\'' {
		return text[1 : len(text)-1]
	}
	var decoded string
	if strings.HasPrefix(text, `"`) && json.Unmarshal([]byte(text), &decoded) == nil {
		return decoded
	}

	var plain strings.Builder
	for i := 0; i < len(text) && text[i] != ';' && text[i] != '#'; i++ {
		isEscape := text[i] == '\\' && i+1 < len(text) && strings.ContainsAny(text[i+1:i+2], `\;#`)
		if isEscape {
			i++
		}
		plain.WriteByte(text[i])
	}
	return strings.TrimSpace(plain.String())
}

var variableReference = regexp.MustCompile(`\$\{[^${}?]+\??\}`)

// expandVariables replaces ${NAME} and ${NAME?}. If the variable is unset, the first stays and the second is dropped.
func expandVariables(text string, environment map[string]string) string {
	return variableReference.ReplaceAllStringFunc(text, func(reference string) string {
		name, isOptional := strings.CutSuffix(strings.Trim(reference, "${}"), "?")
		value, isSet := environment[name]
		if !isSet && !isOptional {
			return reference
		}
		return value
	})
}
