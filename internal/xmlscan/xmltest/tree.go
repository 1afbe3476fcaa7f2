// Package xmltest gives the tests of the XML readers a second opinion, from encoding/xml,
// and ways to write one document differently.
package xmltest

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

// Element is an element and all that is in it.
type Element struct {
	Key      string // the name in lower case, with no prefix
	Attrs    []Attr
	Text     string
	Children []*Element
}

// Attr is an attribute, with its name as it was written.
type Attr struct{ Name, Value string }

const maxDepth = 32

var (
	encodingLabel = regexp.MustCompile(`(?i)encoding\s*=\s*["']([^"']*["']?)`)
	// In a value, encoding/xml does not tell these from literal white space.
	spaceReference = regexp.MustCompile(`&#(0*(9|10|13)|x0*[9aAdD]);`)
	flatten        = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")
)

// Read returns the root as encoding/xml sees it. It returns nil for a body on which the readers need
// not agree with it: one that is malformed, is not UTF-8, has a DTD or is nested too deeply.
func Read(body []byte) *Element {
	if !utf8.Valid(body) {
		return nil
	}
	for _, label := range encodingLabel.FindAllSubmatch(body, -1) {
		if !strings.EqualFold(strings.TrimRight(string(label[1]), `"'`), "utf-8") {
			return nil
		}
	}
	document := &Element{}
	open := []*Element{document}
	names := []xml.Name{{}}
	decoder := xml.NewDecoder(bytes.NewReader(body))
	for {
		start := decoder.InputOffset()
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && len(open) == 1 && len(document.Children) == 1 {
			return document.Children[0]
		}
		if err != nil {
			return nil
		}
		source := body[start:decoder.InputOffset()]
		top := len(open) - 1
		switch token := token.(type) {
		case xml.Directive:
			return nil
		case xml.CharData:
			if top == 0 && len(bytes.Trim(source, " \t\r\n")) > 0 {
				return nil
			}
			open[top].Text += string(token)
		case xml.StartElement:
			if top == maxDepth || spaceReference.Match(source) {
				return nil
			}
			child := newElement(token)
			open[top].Children = append(open[top].Children, child)
			open = append(open, child)
			names = append(names, token.Name)
		case xml.EndElement:
			if top == 0 || names[top] != token.Name {
				return nil
			}
			open = open[:top]
			names = names[:top]
		}
	}
}

func newElement(start xml.StartElement) *Element {
	key := start.Name.Local
	if start.Name.Space == "" && len(key) > 1 {
		key = strings.TrimPrefix(key, ":")
	}
	e := &Element{Key: Lower(key)}
	for _, attr := range start.Attr {
		name := attr.Name.Local
		if attr.Name.Space != "" {
			name = attr.Name.Space + ":" + name
		}
		// XML asks for white space in a value to become spaces, which encoding/xml leaves undone.
		e.Attrs = append(e.Attrs, Attr{Name: name, Value: flatten.Replace(attr.Value)})
	}
	return e
}

// Get returns the value of the last attribute with the given key.
func (e *Element) Get(key string) (value string) {
	for _, attr := range e.Attrs {
		if Lower(attr.Name) == key {
			value = attr.Value
		}
	}
	return value
}

// Lower puts ASCII letters in lower case.
func Lower(name string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r - 'A' + 'a'
		}
		return r
	}, name)
}
