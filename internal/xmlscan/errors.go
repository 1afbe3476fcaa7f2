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

// failure is the error that stopped the scan, if there is one.
type failure struct {
	failed      bool
	recoverable bool // it is in a start tag, which Recover may be able to skip
	at          int
	reason      string
	secret      secretSearch
}

// secretSearch remembers where secretName first occurs, so that a document with many flaws is searched once.
type secretSearch struct {
	done bool
	at   int
}

// Err returns the error that stopped the scan, with its line and column. The error does not refer to the body.
func (s *Scanner) Err() error {
	if !s.failure.failed {
		return nil
	}
	line := s.lines.lineOf(s.text, s.failure.at)
	column := columnOf(s.text, s.failure.at)
	return fmt.Errorf("line %d, column %d: %s", line, column, s.failure.reason)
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
func (s *Scanner) Failed() bool { return s.failure.failed }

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
	cut := len(value)
	ellipsis := ""
	if cut > maxQuoted {
		cut = maxQuoted
		ellipsis = "..."
		for cut > 0 && !utf8.RuneStart(value[cut]) {
			cut--
		}
	}
	// A misplaced quote mark can make the token part of another value.
	if indexSecret(value[:cut]) < cut {
		return withheld
	}
	return strconv.Quote(value[:cut]) + ellipsis
}

// quoteSpan quotes part of the document for an error. It withholds everything after the secret's name,
// because in a broken document it is not clear where the secret ends.
func (s *Scanner) quoteSpan(p span) string {
	if s.followsSecret(p.end) {
		return withheld
	}
	if equalFold(s.textOf(p), secretName) {
		return strconv.Quote(secretName)
	}
	return Quote(s.textOf(p))
}

func (s *Scanner) quoteRune(at int) string {
	_, size := utf8.DecodeRuneInString(s.src[at:])
	return s.quoteSpan(span{start: at, end: at + size})
}

func (s *Scanner) followsSecret(end int) bool {
	secret := &s.failure.secret
	if !secret.done {
		secret.done = true
		secret.at = indexSecret(s.text)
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
	if !s.failure.failed {
		s.failure.failed = true
		s.failure.at = at
		s.failure.reason = reason
		s.inTag = false
	}
	return false
}

// failTag reports an error in a start tag.
func (s *Scanner) failTag(at int, reason string) bool {
	if at == len(s.src) {
		return s.failAtEnd("the document ends inside the tag " + s.quoteSpan(s.element.name))
	}
	s.failure.recoverable = true
	return s.fail(at, reason)
}

// failAtEnd reports that src ended too early. If it was cut at an invalid byte, that is the error instead of reason.
func (s *Scanner) failAtEnd(reason string) bool {
	if len(s.src) < len(s.text) {
		return s.failEncoding()
	}
	return s.fail(len(s.src), reason)
}

func (s *Scanner) failEncoding() bool {
	return s.fail(len(s.src), "invalid UTF-8: send UTF-8 or UTF-16, or name the encoding in an XML declaration")
}

// lineCounter finds line numbers. It continues from the previous offset, so numbering every record takes linear time.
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
