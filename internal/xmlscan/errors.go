package xmlscan

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxQuoted = 48 // bytes

	// secretName is the attribute that carries Omaha's access token.
	secretName = "tttoken"
	withheld   = "(withheld, as it may be part of a " + secretName + ")"
)

type failure struct {
	set    bool
	inTag  bool // in a start tag that Recover may skip
	at     int
	reason string
	secret secretSearch
}

// secretSearch remembers where secretName first stands, so that many flaws cost one search.
type secretSearch struct {
	done bool
	at   int
}

// Err returns the error that stopped the scan, with its line and column. It owns its text.
func (s *Scanner) Err() error {
	if !s.failure.set {
		return nil
	}
	return fmt.Errorf("line %d, column %d: %s", s.lines.lineOf(s.text, s.failure.at), columnOf(s.text, s.failure.at), s.failure.reason)
}

// Position returns the line and column of an offset in text, both from 1.
func Position(text string, offset int) (line, column int) {
	return new(lineCounter).lineOf(text, offset), columnOf(text, offset)
}

func columnOf(text string, offset int) int {
	lineStart := strings.LastIndexAny(text[:offset], "\r\n") + 1
	return utf8.RuneCountInString(strings.TrimPrefix(text[lineStart:offset], byteOrderMark)) + 1
}

// Failed reports whether an error has stopped the scan.
func (s *Scanner) Failed() bool { return s.failure.set }

// FailElement stops the scan with an error at the current element, unless it has stopped already.
func (s *Scanner) FailElement(reason string) { s.fail(s.element.start, reason) }

// FailAttr stops the scan with an error at the current attribute, unless it has stopped already.
func (s *Scanner) FailAttr(reason string) { s.fail(s.attr.name.start, reason) }

// Line returns the line on which the current element starts.
func (s *Scanner) Line() int { return s.lines.lineOf(s.text, s.element.start) }

// QuoteName returns the current element's name as it was sent, for an error.
func (s *Scanner) QuoteName() string { return s.quoteSpan(s.element.name) }

// Quote returns the start of a value, in quotes, for an error.
func Quote(value string) string {
	cut, more := len(value), ""
	if cut > maxQuoted {
		for cut, more = maxQuoted, "..."; cut > 0 && !utf8.RuneStart(value[cut]); {
			cut--
		}
	}
	// A misplaced quote mark can make the token part of another value.
	if indexSecret(value[:cut]) < cut {
		return withheld
	}
	return strconv.Quote(value[:cut]) + more
}

// quoteSpan quotes nothing that follows the secret's name: in a broken document,
// there is no telling where the secret ends.
func (s *Scanner) quoteSpan(p span) string {
	if s.followsSecret(p.end) {
		return withheld
	}
	if equalFold(s.at(p), secretName) {
		return strconv.Quote(secretName)
	}
	return Quote(s.at(p))
}

func (s *Scanner) quoteRune(at int) string {
	_, size := utf8.DecodeRuneInString(s.src[at:])
	return s.quoteSpan(span{at, at + size})
}

func (s *Scanner) followsSecret(end int) bool {
	secret := &s.failure.secret
	if !secret.done {
		secret.done, secret.at = true, indexSecret(s.text)
	}
	return end > secret.at+len(secretName)
}

// indexSecret returns len(text) when the secret's name is not in it.
func indexSecret(text string) int {
	for i := 0; i+len(secretName) <= len(text); i++ {
		if lower(text[i]) == secretName[0] && equalFold(text[i:i+len(secretName)], secretName) {
			return i
		}
	}
	return len(text)
}

// fail returns false, for its callers to pass on.
func (s *Scanner) fail(at int, reason string) bool {
	if !s.failure.set {
		s.failure.set, s.failure.at, s.failure.reason = true, at, reason
		s.inTag = false
	}
	return false
}

func (s *Scanner) failTag(at int, reason string) bool {
	if at == len(s.src) {
		return s.failAtEnd("the document ends inside the tag " + s.quoteSpan(s.element.name))
	}
	s.failure.inTag = true
	return s.fail(at, reason)
}

// failAtEnd is for running out of text, which an invalid byte causes too.
func (s *Scanner) failAtEnd(reason string) bool {
	if len(s.src) < len(s.text) {
		return s.failEncoding()
	}
	return s.fail(len(s.src), reason)
}

func (s *Scanner) failEncoding() bool {
	return s.fail(len(s.src), "invalid UTF-8: send UTF-8 or UTF-16, or name the encoding in an XML declaration")
}

// lineCounter counts on from the last offset that it was asked about.
type lineCounter struct {
	offset, breaks int
}

func (c *lineCounter) lineOf(text string, offset int) int {
	if offset < c.offset {
		*c = lineCounter{}
	}
	for ; c.offset < offset; c.offset++ {
		if b := text[c.offset]; b == '\n' || b == '\r' && !strings.HasPrefix(text[c.offset:], "\r\n") {
			c.breaks++
		}
	}
	return c.breaks + 1
}
