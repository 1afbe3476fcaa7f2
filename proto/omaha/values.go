package omaha

import (
	"math"
	"strconv"
	"strings"
)

// parseInt reads a whole decimal number. Anything else gives an Int that is not set.
func parseInt(text string) Int {
	if n, ok := parseDigits(text); ok {
		return Int{Value: n, Set: true}
	}
	text = strings.TrimSpace(text)
	for i := range len(text) {
		if c := text[i]; (c < '0' || c > '9') && c != '-' && c != '+' {
			return parseDouble(text)
		}
	}
	if text == "" {
		return Int{}
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return Int{}
	}
	return Int{Value: n, Set: true}
}

// parseDigits is the fast path for the usual number, which is a few digits and nothing else.
func parseDigits(text string) (n int64, ok bool) {
	const maxDigits = 18 // More could overflow.
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int64(digit)
	}
	return n, text != "" && len(text) <= maxDigits
}

// parseDouble reads a whole number such as 3221225472.0 or 1e+12: Chromium keeps byte counts as doubles.
func parseDouble(text string) Int {
	if strings.Trim(text, "0123456789+-.eE") != "" {
		return Int{}
	}
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || n != math.Trunc(n) || math.Abs(n) > 1<<53 {
		return Int{}
	}
	return Int{Value: int64(n), Set: true}
}

func parseInt32(text string) Int {
	if n := parseInt(text); math.MinInt32 <= n.Value && n.Value <= math.MaxInt32 {
		return n
	}
	return Int{}
}

// parseCode reads an error code. Clients send the same HRESULT signed, unsigned or in hex, and each gives the
// signed value.
func parseCode(text string) Int {
	text = strings.TrimSpace(text)
	var n Int
	if len(text) > 2 && (text[:2] == "0x" || text[:2] == "0X") {
		if code, err := strconv.ParseUint(text[2:], 16, 32); err == nil {
			n = Int{Value: int64(code), Set: true}
		}
	} else {
		n = parseInt(text)
	}
	if n.Value < math.MinInt32 || n.Value > math.MaxUint32 {
		return Int{}
	}
	n.Value = int64(n.low32())
	return n
}

func (n Int) low32() int32 {
	return int32(n.Value)
}

func parseFlag(text string) Flag {
	text = strings.TrimSpace(text)
	switch {
	case text == "1", strings.EqualFold(text, "true"):
		return Yes
	case text == "0", strings.EqualFold(text, "false"):
		return No
	}
	return Unset
}
