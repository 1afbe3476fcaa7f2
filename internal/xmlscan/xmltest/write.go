package xmltest

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"unicode/utf16"
)

// UTF16 encodes text, and adds no byte-order mark.
func UTF16(text string, order binary.AppendByteOrder) (body []byte) {
	for _, unit := range utf16.Encode([]rune(text)) {
		body = order.AppendUint16(body, unit)
	}
	return body
}

func utf32(text string, order binary.AppendByteOrder) (body []byte) {
	for _, r := range text {
		body = order.AppendUint32(body, uint32(r))
	}
	return body
}

// Encodings returns text in every Unicode encoding, by name.
func Encodings(text string) map[string][]byte {
	bodies := map[string][]byte{}
	for suffix, text := range map[string]string{"": text, "+BOM": "\uFEFF" + text} {
		bodies["UTF-8"+suffix] = []byte(text)
		bodies["UTF-16LE"+suffix] = UTF16(text, binary.LittleEndian)
		bodies["UTF-16BE"+suffix] = UTF16(text, binary.BigEndian)
		bodies["UTF-32LE"+suffix] = utf32(text, binary.LittleEndian)
		bodies["UTF-32BE"+suffix] = utf32(text, binary.BigEndian)
	}
	return bodies
}

// Respell writes the element with random choices of all that carries no meaning:
// quotes, spaces, references, comments, CDATA, and the case and prefix of element names.
func (e *Element) Respell(random *rand.Rand) string {
	w := speller{random: random}
	w.element(e)
	return w.String()
}

type speller struct {
	strings.Builder
	random *rand.Rand
}

func (w *speller) pick(choices ...string) string { return choices[w.random.IntN(len(choices))] }

func (w *speller) element(e *Element) {
	name := w.pick("", "", "o:") + w.pick(e.Key, strings.ToUpper(e.Key))
	w.WriteString("<" + name)
	for _, attr := range e.Attrs {
		quote := w.pick(`"`, `'`)
		w.WriteString(w.pick(" ", "\t", "\r\n  ") + attr.Name + w.pick("=", "=", " = ") + quote)
		w.escaped(attr.Value)
		w.WriteString(quote)
	}
	w.WriteString(w.pick("", " "))
	if e.Text == "" && len(e.Children) == 0 && w.random.IntN(2) == 0 {
		w.WriteString("/>")
		return
	}
	w.WriteString(">")
	if w.random.IntN(3) == 0 && !strings.Contains(e.Text, "]]>") && !strings.Contains(e.Text, "\r") {
		w.WriteString("<![CDATA[" + e.Text + "]]>")
	} else {
		w.escaped(e.Text)
	}
	for _, child := range e.Children {
		w.WriteString(w.pick("", "", "<!-- <app> & -->", "<?note <app> ?>"))
		w.element(child)
	}
	w.WriteString("</" + name + w.pick(">", " >"))
}

var entities = map[rune]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '"': "&quot;", '\'': "&apos;"}

func (w *speller) escaped(text string) {
	for _, r := range text {
		switch {
		case r < ' ' || w.random.IntN(16) == 0:
			fmt.Fprintf(w, w.pick("&#%d;", "&#x%x;", "&#x%04X;"), r)
		case entities[r] != "":
			w.WriteString(entities[r])
		default:
			w.WriteRune(r)
		}
	}
}
