package ident

import "strings"

// EscapeCommas spells an id so that [SplitList] reads it as one id, even if it holds commas.
func EscapeCommas(id string) string {
	return strings.ReplaceAll(id, ",", `\,`)
}

// SplitList returns the ids of a list that commas separate, as the API's app filter is.
// A backslash before a comma makes the comma part of an id. Any other backslash stands for itself.
func SplitList(list string) []string {
	var ids []string
	start := 0
	for i := range len(list) + 1 {
		isEnd := i == len(list) || list[i] == ',' && !strings.HasSuffix(list[:i], `\`)
		if isEnd {
			ids = append(ids, strings.ReplaceAll(list[start:i], `\,`, ","))
			start = i + 1
		}
	}
	return ids
}
